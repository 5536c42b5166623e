import { client } from "../client.js";
import { blocksChanged, unblockUser } from "../safety/block.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";

/** @param {AbortSignal} signal */
export function blocksCard(signal) {
  const list = pagedList({
    list: (page) => client.blocks.list(page),
    keyOf: ({ userId }) => userId,
    none: () => empty("shield", "You have blocked nobody"),
    item: ({ userId, username, displayName }, reload) => {
      const name = displayName || "A stranger";
      return row(
        { lead: avatar(userId, name), title: name, detail: username || userId },
        button("Unblock", () => unblockUser(userId).then(reload), { "aria-label": `Unblock ${name}` }),
      );
    },
  });
  const about =
    "They cannot call or message you, and are not told why. What they write in a server is hidden from you.";
  return card("Blocked people", about, list.follow(signal, blocksChanged));
}
