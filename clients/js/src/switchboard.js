// The package's entry point: what is exported here is public, and the rest is not.

export { Switchboard } from "./client.js";
export { SwitchboardError } from "./errors.js";
export { allPages } from "./pages.js";
export { LevelMeter } from "./speaking.js";
export { memoryTokenStore, webStorageTokenStore } from "./token-store.js";

/** @typedef {import("./auth.js").PinProfile} PinProfile */
/** @typedef {import("./auth.js").Provider} Provider */
/** @typedef {import("./call.js").Call} Call */
/** @typedef {import("./call.js").CallEndReason} CallEndReason */
/** @typedef {import("./call.js").CallEndReason} EndReason */
/** @typedef {import("./call.js").CallState} CallState */
/** @typedef {import("./calls.js").CallOptions} CallOptions */
/** @typedef {import("./client.js").Events} Events */
/** @typedef {import("./client.js").Options} Options */
/** @typedef {import("./files.js").IncomingFile} IncomingFile */
/** @typedef {import("./files.js").FileEndReason} FileEndReason */
/** @typedef {import("./files.js").FileOptions} FileOptions */
/** @typedef {import("./message-types.js").AppTypes} AppTypes */
/** @typedef {import("./messages.js").ClientMessages} ClientMessages */
/** @typedef {import("./messages.js").ServerMessages} ServerMessages */
/** @typedef {import("./peer.js").Peer} Peer */
/** @typedef {import("./peer.js").PeerCloseReason} PeerCloseReason */
/** @typedef {import("./peer.js").PeerState} PeerState */
/** @typedef {import("./room.js").Room} Room */
/** @typedef {import("./room.js").RoomEndReason} RoomEndReason */
/** @typedef {import("./room.js").RoomOptions} RoomOptions */
/** @typedef {import("./people.js").Block} Block */
/** @typedef {import("./people.js").Person} Person */
/** @typedef {import("./quality.js").Quality} Quality */
/** @typedef {import("./token-store.js").StoredSession} StoredSession */
/** @typedef {import("./token-store.js").TokenStore} TokenStore */
/** @typedef {import("./types.js").Ban} Ban */
/** @typedef {import("./types.js").Channel} Channel */
/** @typedef {import("./types.js").ConnectionState} ConnectionState */
/** @typedef {import("./types.js").Invite} Invite */
/** @typedef {import("./types.js").JoinRequest} JoinRequest */
/** @typedef {import("./types.js").Member} Member */
/** @typedef {import("./types.js").Message} Message */
/** @typedef {import("./types.js").ModerationEntry} ModerationEntry */
/** @typedef {import("./types.js").Mute} Mute */
/** @typedef {import("./types.js").OnlineUser} OnlineUser */
/** @typedef {import("./types.js").Override} Override */
/** @typedef {import("./types.js").OwnPermissions} OwnPermissions */
/** @typedef {import("./types.js").Role} Role */
/** @typedef {import("./types.js").Server} Server */
/** @typedef {import("./types.js").ServerFields} ServerFields */
/** @typedef {import("./types.js").SessionInfo} SessionInfo */
/** @typedef {import("./types.js").Status} Status */
/** @typedef {import("./types.js").User} User */
/** @typedef {import("./voice.js").VoiceChannel} VoiceChannel */
/** @typedef {import("./voice.js").VoiceEndReason} VoiceEndReason */
/** @typedef {import("./voice.js").VoiceOptions} VoiceOptions */
