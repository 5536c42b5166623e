import { composer } from "../chat/composer.js";
import { transcript } from "../chat/transcript.js";
import { blocksChanged, isBlocked } from "../safety/block.js";
import { h, update } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { Topic } from "../ui/topic.js";
import { channelLog } from "./history.js";
import { memberDialog } from "./member-dialog.js";
import { nameOf, namesChanged } from "./people.js";
import { typingIndicator, typingReporter } from "./typing.js";

/**
 * One text channel.
 * @param {import("./community.js").Community} community
 * @param {string} channelId
 * @param {AbortSignal} signal
 */
export function chat(community, channelId, signal) {
  const log = channelLog(community.id, channelId);
  const channelName = () => community.channel(channelId)?.name ?? "";
  // The transcript shows the channel's name as well as people's.
  const anyNameChanged = new Topic();
  for (const topic of [namesChanged, community.changed]) topic.listen(() => anyNameChanged.notify(), signal);

  const start = h("div", { class: "chat-start" });
  const lines = transcript(
    log,
    {
      label: () => `Messages in ${channelName()}`,
      start,
      nameOf: ({ userId, name }) => nameOf(userId, name),
      namesChanged: anyNameChanged,
      openAuthor: ({ userId }) => memberDialog(community, userId),
    },
    signal,
  );
  blocksChanged.watch(() => {
    for (const line of log.lines) if (isBlocked(line.userId)) log.remove(line);
  }, signal);
  const boxLabel = () => `Message #${channelName()}`;
  const box = composer(log, { label: boxLabel(), typing: typingReporter(community.id, channelId) });
  community.changed.watch(() => {
    update(
      start,
      icon(community.isPrivate(channelId) ? "lock" : "chat"),
      h("h2", {}, `Welcome to #${channelName()}`),
      h("p", {}, "History is not stored on the server. This browser keeps what it sees until you sign out."),
    );
    box.setLabel(boxLabel());
    const readOnly = !community.can("sendMessages", channelId) && "You may read this channel, but not write in it.";
    box.forbid(community.muteNotice || readOnly);
  }, signal);
  return h("div", { class: "chat" }, lines, box.element, typingIndicator(community.id, channelId, signal));
}
