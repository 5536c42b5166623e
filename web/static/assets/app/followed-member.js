import { client } from "../client.js";
import { Topic } from "../ui/topic.js";
import { Expiry } from "./expiry.js";
import { nullIfMissing } from "./people.js";
import { refresher } from "./updates.js";

/** @import { Member, Message } from "switchboard-client" */
/** @import { Community } from "./community.js" */

/** For a dialog about someone who has gone meanwhile. */
export const GONE = "They are no longer in this server.";

/**
 * Opens a dialog about one member, and keeps that member current while it is open.
 * @param {Community} community
 * @param {Member} member
 * @param {(topics: Topic[], current: () => Member | null) => AbortSignal} openDialog It is given the topics to
 *   redraw on, and a function that gives the member, or null once they have gone.
 */
export function followMember(community, member, openDialog) {
  const { userId } = member;
  const changed = new Topic();
  /** @type {Member | null} */
  let current = member;
  const signal = openDialog([changed, community.changed], () => current);

  const muteExpiry = new Expiry(signal);
  const refresh = refresher(async () => {
    current = await community.api.member(userId).catch(nullIfMissing);
    muteExpiry.expect(current?.mutedUntil);
    changed.notify();
  }, signal);
  muteExpiry.expect(member.mutedUntil);
  muteExpiry.listen(refresh, signal);
  community.stale.members.listen(refresh, signal);

  /** @param {Message} message */
  const follow = ({ type, serverId, oderId, renamed }) => {
    if (serverId !== community.id) return;
    const isAboutThem = type.startsWith("member_") ? oderId === userId : renamed?.userId === userId;
    if (isAboutThem) refresh();
  };
  client.on("message", follow, { signal });
}
