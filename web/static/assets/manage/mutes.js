import { unmute } from "../safety/mute.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";

/** @param {import("../app/community.js").Community} community */
export function muteSettings(community) {
  const list = pagedList({
    list: (page) => community.api.mutes(page),
    keyOf: ({ userId }) => userId,
    none: () => empty("micOff", "Nobody is muted"),
    item: (mute, reload) => {
      const { userId, username, reason, expiresAt } = mute;
      const displayName = mute.displayName || `Deleted account ${userId}`;
      const until = expiresAt ? `Until ${moment(expiresAt)}` : "No end date";
      return row(
        {
          lead: avatar(userId, displayName),
          title: displayName,
          detail: [username, until, reason].filter(Boolean).join(" · "),
        },
        button("Unmute", () => unmute(community, { userId, displayName }).then(reload), {
          "aria-label": `Unmute ${displayName}`,
        }),
      );
    },
  });
  return card("Mutes", "To mute someone, open them under Members.", list);
}
