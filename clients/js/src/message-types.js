// The types of `on` and `send`, built on the table in messages.js and on what an app declares. This file has no code.
//
// A class's `App` is `any` by default, so that a typed client or room can be passed where a plain one is expected.
// `unknown extends App` detects that default.

/** @import { ClientMessages, ServerMessages } from "./messages.js" */
/** @import { JoinRequest, Member, Message, Server } from "./types.js" */
/** @import { UserId } from "./user-id.js" */

/**
 * What an app may say about what it sends, as in `new Switchboard<{ data: { move: string } }>(url)`.
 * @typedef {object} AppTypes
 * @property {object} [messages] The app's own fields, by message type. They hold for both `send` and `on`.
 * @property {boolean} [strict] With `true`, `send` refuses an unknown type, and checks the fields that the server reads.
 * @property {unknown} [data] What peers exchange with `send` and `broadcast`, in calls, rooms and voice channels.
 * @property {unknown} [peerData] The `data` that is given to `joinRoom`, and that the others see as `peer.data`.
 */

/**
 * The payload of a `data` event.
 * @template {AppTypes} App
 * @typedef {unknown extends App ? any : App extends { data: infer Data } ? Data : any} ReceivedData
 */

/**
 * What `send` and `broadcast` take. A typed array arrives as an `ArrayBuffer`, so it may stand in for one.
 * @template {AppTypes} App
 * @typedef {ReceivedData<App> | (ArrayBuffer extends ReceivedData<App> ? ArrayBufferView : never)} SentData
 */

/**
 * What someone gives to `joinRoom` as `data`.
 * @template {AppTypes} App
 * @typedef {unknown extends App ? any : App extends { peerData: infer Data } ? Data : any} PeerData
 */

/**
 * @template {AppTypes} App
 * @typedef {unknown extends App ? {} : App extends { messages: infer Messages } ? Messages : {}} AppMessages
 */

/**
 * The server's messages, by `type`. The library deals with `ack` itself, and adds to `undelivered`.
 * @typedef {{
 *   [Type in keyof ServerMessages as Exclude<Type, "ack" | "undelivered">]: Type extends keyof TypedFields
 *     ? Omit<ServerMessages[Type], keyof TypedFields[Type]> & TypedFields[Type]
 *     : ServerMessages[Type]
 * }} ServerEvents
 */

/**
 * The events for the server's messages, with an app's fields.
 * @template {AppTypes} App
 * @typedef {ServerEvents & {
 *   [Type in keyof AppMessages<App>]: AppMessages<App>[Type] & (Type extends keyof ServerEvents ? unknown : Message)
 * }} Incoming
 */

/**
 * What `send` takes as a message of one type.
 * @template {AppTypes} App
 * @template {string} Type
 * @typedef {FieldsOf<App, Type> & (
 *   unknown extends App ? Message : App extends { strict: true }
 *     ? Type extends keyof ClientMessages ? WithUserId<ClientMessages[Type]> : Type extends keyof AppMessages<App> ? unknown : never
 *     : Message
 * )} Outgoing
 */

/**
 * `send` turns an integer `targetUserId` into the string that the server reads.
 * @template Fields
 * @typedef {{ [Name in keyof Fields]: Name extends "targetUserId" ? UserId : Fields[Name] }} WithUserId
 */

/**
 * @template {AppTypes} App
 * @template Type
 * @typedef {Type extends keyof AppMessages<App> ? AppMessages<App>[Type] : unknown} FieldsOf
 */

/**
 * More exact types for the fields that messages.js describes only as objects.
 * @typedef {{
 *   server_updated: { server: Server },
 *   list_changed: { added?: Omit<Member, "online">, renamed?: Omit<Member, "online"> },
 *   join_request: { request: JoinRequest },
 *   request_update: { request: JoinRequest },
 * }} TypedFields
 */

export {};
