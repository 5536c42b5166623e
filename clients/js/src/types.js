// The shapes that the server sends, and those shared between the library's modules. This file has no code.

/** @typedef {{ id: string, username: string, displayName: string } & Record<string, any>} User */
/** @typedef {{ id: string, createdAt: number, expiresAt: number, userAgent: string, address: string, current: boolean }} SessionInfo */
/** @typedef {"online" | "away" | "busy" | "offline"} Status */
/** @typedef {"closed" | "connecting" | "open" | "reconnecting"} ConnectionState */
/**
 * Messages may have been missed: a lost socket could not be resumed, or the server passed over a slow one.
 * @typedef {{ reason: "not-resumed" | "skipped" }} Gap
 */
/**
 * A relayed message may not have arrived. `message` is what was given to `send`, unless that was long ago.
 * @typedef {{ type: "undelivered", targetUserId: string, requestId: string, message?: Message }} Undelivered
 */
/** @typedef {{ limit?: number, offset?: number }} Page */

/** @typedef {{ isConnected: boolean, roomId?: string, isMuted?: boolean } & Record<string, any>} VoiceState */
/** @typedef {{ userId: string, displayName: string, status: Status, voiceState?: VoiceState }} OnlineUser */

/** @typedef {{ id: string, name: string, type: "text" | "voice", position: number }} Channel */

/**
 * A community.
 * @typedef {object} Server
 * @property {string} id
 * @property {string} name
 * @property {string} description
 * @property {string[]} tags
 * @property {string} ownerId
 * @property {string} ownerPublicKey
 * @property {boolean} isPrivate
 * @property {boolean} hasPassword
 * @property {number} maxUsers 0 is no limit.
 * @property {number} memberCount
 * @property {number} onlineCount
 * @property {number} slowModeInterval In seconds.
 * @property {Channel[]} channels
 * @property {string[]} privateChannelIds Those of `channels` that a member without roles cannot view.
 * @property {number} createdAt
 * @property {number} lastSeen
 * @property {number} version Rises with each change. Give it as `ifVersion` to overwrite nobody else's.
 */

/**
 * @typedef {Partial<Pick<Server, "name" | "description" | "tags" | "ownerPublicKey" | "isPrivate" | "maxUsers"
 *   | "slowModeInterval">> & { password?: string, channels?: (Partial<Channel> & { visibleTo?: string[] })[] }} ServerFields
 */

/**
 * `mutedUntil` is absent unless the member is muted. A mute without end has the last moment of the year 9999.
 * @typedef {{ userId: string, username: string, displayName: string, roleIds: string[], joinedAt: number, online: boolean, mutedUntil?: number }} Member
 */
/** @typedef {Page & { q?: string, online?: boolean, channelId?: string }} MemberQuery */
/** @typedef {{ userId: string, username: string, displayName: string, roleIds: string[], mutedBy: string, reason: string, createdAt: number, expiresAt?: number }} Mute */
/** @typedef {{ id: string, name: string, position: number, permissions: string[] }} Role */
/** @typedef {{ id: string, inviteUrl: string, expiresAt: number, maxUses: number, uses: number }} Invite */
/** @typedef {{ id: string, serverId: string, userId: string, status: string, username: string, displayName: string, message: string, createdAt: number }} JoinRequest */
/** @typedef {{ userId: string, username: string, displayName?: string, reason?: string, expiresAt?: number }} Ban */
/** @typedef {{ action: string, actorUserId: string, actorName: string, targetUserId: string, targetName: string, reason: string, createdAt: number, expiresAt?: number }} ModerationEntry */
/** @typedef {{ roleId?: string, userId?: string, allow: string[], deny: string[] }} Override */
/** @typedef {{ permissions: string[], position: number, roleIds: string[], channels: Record<string, string[]>, mutedUntil?: number }} OwnPermissions */

/**
 * Any socket message.
 * @typedef {{ type: string } & Record<string, any>} Message
 */

/**
 * What a peer connection is made from. The two classes default to the global ones.
 * @typedef {object} WebRtc
 * @property {new (configuration: any) => any} [RTCPeerConnection]
 * @property {new () => any} [MediaStream]
 * @property {RTCConfiguration} [rtcConfiguration]
 * @property {() => Promise<RTCConfiguration>} configuration With the server's ICE servers.
 */

/**
 * What calls, rooms and voice channels need from the client.
 * @typedef {object} Line
 * @property {import("./socket.js").Socket} socket
 * @property {import("./session.js").Session} session
 * @property {WebRtc} webrtc
 * @property {(serverId: string, userId: string) => Promise<boolean>} wasRemoved True only if the server says so.
 */

export {};
