import { remember, saveChannels } from "./channel-edits.js";
import { readPage } from "./pages.js";
import { route, withQuery } from "./urls.js";
import { userIdOf } from "./user-id.js";

/** @import { Session } from "./session.js" */
/** @import { Ban, Invite, JoinRequest, Member, MemberQuery, ModerationEntry, Mute, Override, OwnPermissions, Page, Role, Server, ServerFields } from "./types.js" */
/** @import { UserId } from "./user-id.js" */

/** The directory: finding, making and joining servers. */
export class Servers {
  #session;

  /**
   * @internal
   * @param {Session} session
   */
  constructor(session) {
    this.#session = session;
  }

  /**
   * @param {Page & { q?: string, tags?: string[] }} [query]
   * @returns {Promise<{ servers: Server[], total: number }>}
   */
  search(query) {
    return readPage((path) => this.#session.request("GET", path), "/api/servers", "servers", query);
  }

  /**
   * @param {{ limit?: number }} [query]
   * @returns {Promise<Server[]>}
   */
  async featured(query) {
    return (await this.#session.request("GET", withQuery("/api/servers/featured", query))).servers;
  }

  /**
   * @param {{ limit?: number }} [query]
   * @returns {Promise<Server[]>}
   */
  async trending(query) {
    return (await this.#session.request("GET", withQuery("/api/servers/trending", query))).servers;
  }

  /**
   * The servers that the user is a member of.
   * @param {Page} [page]
   * @returns {Promise<Server[]>}
   */
  async mine(page) {
    const get = (/** @type {string} */ path) => this.#session.request("GET", path);
    /** @type {{ servers: Server[] }} */
    const { servers } = await readPage(get, "/api/users/me/servers", "servers", page);
    return servers.map((server) => remember(this.#session, server));
  }

  /**
   * @param {ServerFields & { name: string, id?: string }} fields
   * @returns {Promise<Server>}
   */
  async create(fields) {
    return remember(this.#session, await this.#session.request("POST", "/api/servers", fields));
  }

  /**
   * What an invite leads to. Needs no sign-in.
   * @param {string} inviteId
   * @returns {Promise<{ id: string, expiresAt: number, server: Pick<Server, "id" | "name" | "description" | "memberCount"> }>}
   */
  previewInvite(inviteId) {
    return this.#session.request("GET", route`/api/invites/${inviteId}`);
  }
}

/** One server's routes. Making one of these asks nothing of the network. */
export class ServerApi {
  #session;

  /**
   * @internal
   * @param {Session} session
   * @param {string} id
   */
  constructor(session, id) {
    this.#session = session;
    this.id = id;
  }

  /** @returns {Promise<Server>} */
  async get() {
    return remember(this.#session, await this.#request("GET", ""));
  }

  /**
   * `channels` replaces the whole list. That rejects with `STALE` if it would undo what someone else has done to the
   * channels since this client last read the server. With `ifVersion`, any change since that version does so.
   * @param {ServerFields & { ifVersion?: number }} changes
   * @returns {Promise<Server>}
   */
  async update(changes) {
    const read = () => this.#request("GET", "");
    const save = (ifVersion = changes?.ifVersion) => this.#request("PUT", "", { ...changes, ifVersion });
    if (!Array.isArray(changes?.channels) || changes.ifVersion !== undefined) {
      const server = await save();
      // An app that changed only the name may well keep its older list of channels.
      return changes?.channels ? remember(this.#session, server) : server;
    }
    return remember(this.#session, await saveChannels(this.#session, this.id, changes.channels, { read, save }));
  }

  async delete() {
    await this.#request("DELETE", "");
  }

  /**
   * @param {{ password?: string, inviteId?: string }} [key]
   * @returns {Promise<{ server: Server, joinedBefore: boolean }>}
   */
  async join(key = {}) {
    const joined = await this.#request("POST", "/join", key);
    remember(this.#session, joined.server);
    return joined;
  }

  async leave() {
    await this.#request("POST", "/leave", {});
  }

  /** @param {UserId} userId The new owner. */
  async transfer(userId) {
    await this.#request("POST", "/transfer", { targetUserId: userIdOf(userId) });
  }

  /**
   * What the user may do here, and in each channel.
   * @returns {Promise<OwnPermissions>}
   */
  permissions() {
    return this.#request("GET", "/permissions");
  }

  /**
   * @param {MemberQuery} [query]
   * @returns {Promise<Member[]>}
   */
  async members(query) {
    return (await this.findMembers(query)).members;
  }

  /**
   * One page of the members who match, and how many match in all.
   * @param {MemberQuery} [query]
   * @returns {Promise<{ members: Member[], total: number }>}
   */
  findMembers(query) {
    return readPage((path) => this.#request("GET", path), "/members", "members", query);
  }

  /**
   * Rejects with `NOT_FOUND` if the user is not a member.
   * @param {UserId} userId
   * @returns {Promise<Member>}
   */
  async member(userId) {
    return this.#request("GET", route`/members/${userIdOf(userId)}`);
  }

  /**
   * @param {Page} [page]
   * @returns {Promise<Invite[]>}
   */
  async invites(page) {
    return (await this.#request("GET", withQuery("/invites", page))).invites;
  }

  /**
   * @param {{ expiresInMs?: number, maxUses?: number }} [limits]
   * @returns {Promise<Invite>}
   */
  createInvite(limits = {}) {
    return this.#request("POST", "/invites", limits);
  }

  /** @param {string} inviteId */
  async revokeInvite(inviteId) {
    await this.#request("DELETE", route`/invites/${inviteId}`);
  }

  /**
   * @param {string} [message]
   * @returns {Promise<JoinRequest>}
   */
  askToJoin(message) {
    return this.#request("POST", "/requests", { message });
  }

  /**
   * @param {Page} [page]
   * @returns {Promise<JoinRequest[]>}
   */
  async requests(page) {
    return this.#list("/requests", "requests", page);
  }

  /**
   * @param {string} requestId
   * @param {"approved" | "rejected"} status
   */
  async decideRequest(requestId, status) {
    await this.#session.request("PUT", route`/api/requests/${requestId}`, { status });
  }

  /**
   * @param {Page} [page]
   * @returns {Promise<Role[]>}
   */
  async roles(page) {
    return (await this.#request("GET", withQuery("/roles", page))).roles;
  }

  /**
   * @param {Partial<Omit<Role, "id">>} role
   * @returns {Promise<Role>}
   */
  createRole(role) {
    return this.#request("POST", "/roles", role);
  }

  /**
   * @param {string} roleId
   * @param {Partial<Omit<Role, "id">> & { ifVersion?: number }} changes
   * @returns {Promise<Role>}
   */
  updateRole(roleId, changes) {
    return this.#request("PUT", route`/roles/${roleId}`, changes);
  }

  /** @param {string} roleId */
  async deleteRole(roleId) {
    await this.#request("DELETE", route`/roles/${roleId}`);
  }

  /**
   * @param {UserId} userId
   * @param {string[]} roleIds
   */
  async setMemberRoles(userId, roleIds) {
    await this.#request("PUT", route`/members/${userIdOf(userId)}/roles`, { roleIds });
  }

  /**
   * @param {string} channelId
   * @returns {Promise<Override[]>}
   */
  async overrides(channelId) {
    return (await this.#request("GET", route`/channels/${channelId}/overrides`)).overrides;
  }

  /**
   * @param {string} channelId
   * @param {(Omit<Override, "userId"> & { userId?: UserId })[]} overrides
   * @param {{ ifVersion?: number }} [condition] The server's version when the overrides were read.
   */
  async setOverrides(channelId, overrides, { ifVersion } = {}) {
    // The server says what is wrong with anything but a list.
    const list = Array.isArray(overrides) ? overrides.map(withStringUserId) : overrides;
    await this.#request("PUT", route`/channels/${channelId}/overrides`, { overrides: list, ifVersion });
  }

  /**
   * @param {UserId} userId
   * @param {{ reason?: string }} [details]
   */
  async kick(userId, details) {
    await this.#request("POST", "/moderation/kick", { ...details, targetUserId: userIdOf(userId) });
  }

  /**
   * @param {UserId} userId
   * @param {{ reason?: string, expiresAt?: number }} [details]
   */
  async ban(userId, details) {
    await this.#request("POST", "/moderation/ban", { ...details, targetUserId: userIdOf(userId) });
  }

  /** @param {UserId} userId */
  async unban(userId) {
    await this.#request("POST", "/moderation/unban", { targetUserId: userIdOf(userId) });
  }

  /**
   * @param {Page} [page]
   * @returns {Promise<Ban[]>}
   */
  async bans(page) {
    return this.#list("/moderation/bans", "bans", page);
  }

  /**
   * A muted member reads, but nothing that they write reaches others, and they cannot be in voice.
   * @param {UserId} userId
   * @param {{ reason?: string, expiresAt?: number }} [details]
   */
  async mute(userId, details) {
    await this.#request("POST", "/moderation/mute", { ...details, targetUserId: userIdOf(userId) });
  }

  /** @param {UserId} userId */
  async unmute(userId) {
    await this.#request("POST", "/moderation/unmute", { targetUserId: userIdOf(userId) });
  }

  /**
   * @param {Page} [page]
   * @returns {Promise<Mute[]>}
   */
  async mutes(page) {
    return this.#list("/moderation/mutes", "mutes", page);
  }

  /**
   * Kicks, bans and mutes, newest first.
   * @param {Page} [page]
   * @returns {Promise<ModerationEntry[]>}
   */
  async moderationLog(page) {
    return this.#list("/moderation/log", "entries", page);
  }

  /**
   * @param {string} path
   * @param {string} field The field of the answer that holds the entries.
   * @param {Page} [page]
   */
  async #list(path, field, page) {
    return (await readPage((target) => this.#request("GET", target), path, field, page))[field];
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   */
  async #request(method, path, body) {
    return this.#session.request(method, route`/api/servers/${this.id}` + path, body);
  }
}

/** @param {{ userId?: UserId }} override */
function withStringUserId(override) {
  return typeof override?.userId === "number" ? { ...override, userId: userIdOf(override.userId) } : override;
}
