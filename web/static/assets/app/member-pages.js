import { client } from "../client.js";
import { tabReturned } from "../ui/tab-return.js";
import { Topic } from "../ui/topic.js";
import { Expiry } from "./expiry.js";
import { learnNames } from "./people.js";
import { isLarge, MAX_SMALL_SERVER } from "./servers.js";
import { refresher } from "./updates.js";

/** @import { Member, Message } from "switchboard-client" */
/** @import { Community } from "./community.js" */

const PAGE_SIZE = 30;
/** The most that the server gives at once. */
const MAX_PAGE_SIZE = 1_000;
/** How soon a list of who is online is read again when their number has changed, and when it has not. */
const STALE_MS = { changed: 5_000, same: 30_000 };

/**
 * The members of a server that match a query, as far as the user has asked for them. It loads the first page itself.
 * It takes changes from the messages that announce them, so that a crowd causes no requests.
 */
export class MemberPages {
  changed = new Topic();
  /** @type {Member[]} */
  members = [];
  total = 0;
  loaded = false;
  /** @type {unknown} Why the last page did not load. */
  error = null;
  #community;
  #query;
  #muteExpiry;
  #refresh;
  #lastLoad = { time: 0, onlineCount: 0 };
  #latest = 0;
  /** @type {Message[] | null} The messages that came during a load, whose answer may be older than they are. */
  #missed = null;

  /**
   * @param {Community} community
   * @param {{ q?: string, online?: boolean, channelId?: string }} query
   * @param {AbortSignal} signal
   */
  constructor(community, query, signal) {
    this.#community = community;
    this.#query = query;
    this.#refresh = refresher(() => this.reload(), signal);
    this.#muteExpiry = new Expiry(signal);
    this.#muteExpiry.listen(() => this.#notify(), signal);
    community.stale.members.listen(this.#refresh, signal);
    // In a large server the socket does not say who has joined or was renamed.
    tabReturned.listen(() => isLarge(community.id) && this.#refresh(), signal);
    client.on("message", (message) => this.#follow(message), { signal });
    this.reload();
  }

  get hasMore() {
    return Boolean(this.error) || this.members.length < this.total;
  }

  /** After a failure, it reads the whole list again. */
  loadMore() {
    return this.error ? this.reload() : this.#load(this.members.length, this.#pageSize);
  }

  /** Reads as many members as are shown. */
  reload() {
    return this.#load(0, Math.min(MAX_PAGE_SIZE, Math.max(this.#pageSize, this.members.length)));
  }

  /**
   * Reads the list again, at a pace that does not depend on how many come and go. A user who has gone on to further
   * pages keeps their place.
   */
  refreshIfStale() {
    const { time, onlineCount } = this.#lastLoad;
    const staleMs = onlineCount === client.presence.onlineCount(this.#community.id) ? STALE_MS.same : STALE_MS.changed;
    if (performance.now() - time > staleMs && this.members.length <= PAGE_SIZE) this.reload();
  }

  get #pageSize() {
    return isLarge(this.#community.id) ? PAGE_SIZE : MAX_SMALL_SERVER;
  }

  /** @param {Message} message */
  #follow(message) {
    if ((message.serverId ?? message.server?.id) !== this.#community.id) return;
    if (this.#mayChangeWhoMatches(message)) this.#refresh();
    const isChange = ["list_changed", "member_updated", "member_removed"].includes(message.type);
    if (!isChange) return;
    this.#missed?.push(message);
    this.#apply(message);
    this.#notify();
  }

  /**
   * Whether a message may add or remove members in a way that only the server can work out.
   * @param {Message} message
   */
  #mayChangeWhoMatches({ type, oderId, added, renamed }) {
    const { q, channelId } = this.#query;
    if (type === "list_changed") return Boolean(q && (added || renamed));
    if (!channelId) return false;
    if (type !== "member_updated") return type === "server_updated";
    if (!isLarge(this.#community.id)) return true;
    // In a large server, every viewer of the channel would send a request. Only a private channel is worth that.
    if (!this.#community.isPrivate(channelId)) return false;
    return this.total <= MAX_SMALL_SERVER || this.members.some(({ userId }) => userId === oderId);
  }

  /** @param {Message} message */
  #apply({ type, oderId, added, renamed, roleIds, mutedUntil }) {
    const userId = oderId ?? (added ?? renamed)?.userId;
    const member = this.members.find((member) => member.userId === userId);
    if (!member) {
      if (added) this.#add(added);
    } else if (type === "member_removed") {
      this.members = this.members.filter((other) => other !== member);
      this.total--;
    } else if (type === "member_updated") {
      Object.assign(member, { roleIds, mutedUntil });
    } else if (renamed) {
      Object.assign(member, { username: renamed.username, displayName: renamed.displayName });
    }
  }

  /** @param {Omit<Member, "online">} member They can view exactly the channels that are not private. */
  #add(member) {
    const { q, online, channelId } = this.#query;
    if (q || online || (channelId && this.#community.isPrivate(channelId))) return;
    if (!this.hasMore) this.members.push({ ...member, online: false });
    this.total++;
  }

  #notify() {
    for (const { mutedUntil = 0 } of this.members) {
      if (mutedUntil > client.serverTime()) this.#muteExpiry.expect(mutedUntil);
    }
    if (client.user) this.changed.notify();
  }

  /**
   * @param {number} offset
   * @param {number} limit
   */
  async #load(offset, limit) {
    const attempt = ++this.#latest;
    const { id, api } = this.#community;
    this.#lastLoad = { time: performance.now(), onlineCount: client.presence.onlineCount(id) };
    this.#missed = [];
    try {
      const { members, total } = await api.findMembers({ ...this.#query, limit, offset });
      if (attempt !== this.#latest) return;
      // Someone can be on two pages, if the list changed between them.
      const all = new Map([...this.members.slice(0, offset), ...members].map((member) => [member.userId, member]));
      this.members = [...all.values()];
      this.total = total;
      this.error = null;
      for (const message of this.#missed) this.#apply(message);
      learnNames(this.members.map(({ userId, displayName }) => [userId, displayName]));
    } catch (error) {
      if (attempt !== this.#latest) return;
      this.error = error;
    }
    this.#missed = null;
    this.loaded = true;
    this.#notify();
  }
}
