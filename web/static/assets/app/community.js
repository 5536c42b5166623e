import { allPages } from "switchboard-client";
import { client, me } from "../client.js";
import { mutedLabel } from "../safety/mute.js";
import { Topic } from "../ui/topic.js";
import { Expiry } from "./expiry.js";
import { recountRequests } from "./requests.js";
import { addServer, servers, serversChanged } from "./servers.js";
import { refresher } from "./updates.js";

/** @import { Member, Message, OwnPermissions, Role, Server } from "switchboard-client" */

/** The rank of the owner, and of an administrator who acts as the owner. */
const OWNER_RANK = 2 ** 31 - 1;

/** The server on screen: its settings and roles, and what the user may do there. It follows the server's events. */
export class Community {
  /** Notified when `server`, `roles` or `own` has changed. */
  changed = new Topic();
  /** Each is notified when that list has changed on the server, or may have. Whoever shows it reads it again. */
  stale = { members: new Topic(), invites: new Topic(), moderation: new Topic(), requests: new Topic() };
  /** @type {Role[]} The highest first. */
  roles = [];
  /** @type {OwnPermissions} */
  own = { permissions: [], position: 0, roleIds: [], channels: {} };
  /** Schedules a `load`, which is retried if it fails. The user's own change then shows even while the socket is down. */
  refresh;
  #loads = 0;
  #shownLoad = 0;
  #muteExpiry;

  /**
   * @param {Server} server
   * @param {AbortSignal} signal It must abort when the user is no longer a member.
   */
  constructor(server, signal) {
    this.id = server.id;
    this.server = server;
    this.api = client.server(server.id);
    this.refresh = refresher(() => this.load(), signal);
    this.#muteExpiry = new Expiry(signal);
    this.#muteExpiry.listen(this.refresh, signal);
    client.on("message", (message) => this.#follow(message), { signal });
    serversChanged.listen(() => this.#adoptServer(), signal);
  }

  get owned() {
    return this.server.ownerId === me().id && !me().restricted;
  }

  /** Whether no rank or override limits the user here. */
  get actsAsOwner() {
    return this.own.position === OWNER_RANK;
  }

  /** The roles below the user's own rank, which are those that they can change. */
  get lowerRoles() {
    return this.roles.filter(({ position }) => position < this.own.position);
  }

  /** The user's highest role. Undefined if they have none, or act as the owner. */
  get topRole() {
    return this.roles.find(({ id }) => this.own.roleIds.includes(id));
  }

  get isMuted() {
    return mutedLabel(this.own.mutedUntil) !== "";
  }

  /** What to tell a user who is muted here. Empty for one who is not. */
  get muteNotice() {
    const label = mutedLabel(this.own.mutedUntil);
    return label && `${label} by a moderator. You can read in this server, but not write or join voice.`;
  }

  /** @param {string} channelId */
  channel(channelId) {
    return this.server.channels.find(({ id }) => id === channelId);
  }

  /** @param {string} channelId */
  isPrivate(channelId) {
    return this.server.privateChannelIds.includes(channelId);
  }

  /**
   * @param {string} permission
   * @param {string} [channelId]
   */
  can(permission, channelId) {
    return ((channelId && this.own.channels[channelId]) || this.own.permissions).includes(permission);
  }

  /** @param {Pick<Member, "userId" | "roleIds">} member */
  outranks({ userId, roleIds }) {
    if (userId === me().id || userId === this.server.ownerId) return false;
    const positions = this.roles.filter(({ id }) => roleIds.includes(id)).map(({ position }) => position);
    return this.own.position > Math.max(0, ...positions);
  }

  /**
   * The names of a member's roles, the highest first.
   * @param {Member} member
   */
  rolesOf({ userId, roleIds }) {
    const names = this.roles.filter(({ id }) => roleIds.includes(id)).map(({ name }) => name);
    return userId === this.server.ownerId ? ["Owner", ...names] : names;
  }

  async load() {
    const { api } = this;
    const attempt = ++this.#loads;
    // First, since it renews an expired cookie, to which the public route would deny that a private server exists.
    const own = await api.permissions();
    const [server, roles] = await Promise.all([api.get(), allPages((page) => api.roles(page))]);
    if (attempt < this.#shownLoad || !servers.has(this.id) || !client.user) return;
    const couldDecide = this.can("manageRequests");
    const isFirst = this.#shownLoad === 0;
    this.#shownLoad = attempt;
    this.own = own;
    this.roles = roles.toSorted((a, b) => b.position - a.position);
    this.#muteExpiry.expect(own.mutedUntil);
    if (this.can("manageRequests") && !couldDecide && !isFirst) recountRequests();
    // The socket may have brought a later version meanwhile.
    if (server.version >= this.server.version) addServer(server);
    else this.changed.notify();
  }

  #adoptServer() {
    const server = servers.get(this.id);
    if (!server || server === this.server) return;
    this.server = server;
    this.changed.notify();
  }

  /** @param {Message} message */
  #follow(message) {
    if ((message.serverId ?? message.server?.id) !== this.id) return;
    switch (message.type) {
      case "server_users": // the socket has subscribed, or has skipped messages, so anything may have changed
        this.refresh();
        for (const list of Object.values(this.stale)) list.notify();
        break;
      case "server_updated":
        this.refresh();
        break;
      case "member_updated":
        if (message.oderId === me().id) this.refresh();
        break;
      case "join_request":
      case "request_update":
        this.stale.requests.notify();
        break;
      case "list_changed":
        this.#followList(message);
        break;
    }
  }

  /** @param {Message} message */
  #followList({ list, added, renamed }) {
    if (list === "invites") this.stale.invites.notify();
    else if (list === "requests") this.stale.requests.notify();
    // The log and the mutes show names. A list of members takes `added` and `renamed` from the message itself.
    else if (list === "moderation" || renamed) this.stale.moderation.notify();
    else if (list === "members" && !added) this.stale.members.notify();
  }
}
