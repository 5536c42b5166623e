// The types of `on` and `send`, built on the table in messages.js. This file has no code.

/** @import { ClientMessages, ServerMessages } from "./messages.js" */
/** @import { JoinRequest, Member, Message, Server } from "./types.js" */

/**
 * What an app may say about its messages, as in `new Switchboard<{ messages: { chat_message: { text: string } } }>(url)`.
 * @typedef {object} AppTypes
 * @property {object} [messages] The app's own fields, by message type. They hold for both `send` and `on`.
 * @property {boolean} [strict] With `true`, `send` refuses an unknown type, and checks the fields that the server reads.
 */

/**
 * @template {AppTypes} App
 * @typedef {App extends { messages: infer Messages } ? Messages : {}} AppMessages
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
 *   App extends { strict: true }
 *     ? Type extends keyof ClientMessages ? ClientMessages[Type] : Type extends keyof AppMessages<App> ? unknown : never
 *     : Message
 * )} Outgoing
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
