// How the media and data of a room or voice channel travel. This file has no code.
//
// A `Roster` knows who is there, and keeps a `Participant` for each of them. A `Transport` knows how to reach them,
// and gives each participant a `Link`. The participant shows its present link to the app as a `Peer`, so a link can
// be replaced, by the same transport or by another, while the `Peer` and its streams go on.

/** @import { LocalMedia } from "./conversation.js" */
/** @import { EncodedData } from "./data-channel.js" */
/** @import { Emitter } from "./emitter.js" */
/** @import { SwitchboardError } from "./errors.js" */
/** @import { FileOptions, IncomingFile } from "./files.js" */
/** @import { Participant } from "./participant.js" */
/** @import { PeerState } from "./peer.js" */
/** @import { Quality } from "./quality.js" */
/** @import { Seat } from "./roster.js" */

/**
 * Carries media and data between this client and the others. It sends and receives its own socket messages.
 * @typedef {object} Transport
 * @property {(participant: Participant) => void} add Starts to connect to someone. It calls `participant.use(link)`
 *   before it returns, and again for each later link. It throws if it cannot make a link at all.
 * @property {(participant: Participant) => void} remove Forgets someone. The participant closes its last link itself.
 * @property {(media: LocalMedia) => void} setMedia Changes what is sent to everyone.
 * @property {(seat: Seat) => void} resume Catches up with a seat that may have missed messages, as when either side
 *   has a new socket. For a seat that is `unidentified`, it finds out who is there and tells the roster.
 * @property {() => void} close Stops listening to the socket. Every participant has been removed by then.
 */

/**
 * One way to reach one person. Once it is closed, it stays closed.
 * @typedef {LinkMembers & Pick<Emitter<LinkEvents>, "on">} Link
 */

/**
 * @typedef {object} LinkMembers
 * @property {RTCPeerConnection} peerConnection What carries it.
 * @property {PeerState} state
 * @property {boolean} isOpen Whether it takes data and files.
 * @property {boolean} hasNoPath Whether ICE has tried every network path without success.
 * @property {boolean} canResume Whether it goes on when either side gets a new socket.
 * @property {RemoteMedia | null} remoteMedia Null until the other side has said.
 * @property {(source: "stream" | "screen") => MediaStreamTrack[]} tracksOf The tracks that arrive.
 * @property {number} queuedBytes How much of what it was given has yet to leave.
 * @property {(data: EncodedData) => void} sendData It refuses nothing: the participant limits `queuedBytes`.
 * @property {(blob: Blob, options: FileOptions) => Promise<void>} sendFile
 * @property {() => void} close
 */

/**
 * What the other side says about its media.
 * @typedef {{ muted: boolean, hasVideo: boolean, hasScreen: boolean }} RemoteMedia
 */

/**
 * @typedef {object} LinkEvents
 * @property {undefined} change One of the link's properties changed, or its tracks.
 * @property {boolean} speaking
 * @property {Quality} quality
 * @property {unknown} data
 * @property {IncomingFile} file-start
 * @property {File} file
 * @property {SwitchboardError} error The link cannot go on, and closes next.
 * @property {"closed" | "hung-up" | "failed"} close This side closed it, the other side did, or it broke.
 */

export {};
