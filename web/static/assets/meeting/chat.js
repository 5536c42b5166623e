// A meeting's chat. The server passes a `room_message` to those who are in the room at that moment, and stores nothing.
// After a restart people come back one by one, so the pages make up for what was missed among themselves:
//
// - A page sends a receipt for each message that it shows (receipts.js).
// - The author resends a message to each person who was meant to get it and has sent no receipt (outbox.js).
// - A message's `after` names, for each such person, the message that must come before it. A page that lacks that one
//   ignores the new one, and gets both when they are resent.
//
// Only the author resends a message, and the server says who sent what, so nobody can forge another's lines.

import { Log } from "../chat/log.js";
import { randomText } from "../ui/random.js";
import { MAX_UNCONFIRMED, Outbox, RESEND_BATCH } from "./outbox.js";
import { Receipts } from "./receipts.js";

/** @import { Message, Switchboard } from "switchboard-client" */
/** @import { Line } from "../chat/log.js" */
/** @import { Store } from "../store.js" */
/** @import { Attendee, Roster } from "./roster.js" */

/**
 * The only messages that a guest may address to one socket are WebRTC signals. The library ignores one that names no
 * room, call or channel, so receipts and resent messages travel in such a signal, under `meetingChat`.
 */
const CARRIER = "ice_candidate";

export class MeetingChat extends Log {
  #client;
  #roomName;
  #roster;
  #outbox;
  #receipts;

  /**
   * @param {Switchboard} client It has just joined the room.
   * @param {{ roomName: string, roster: Roster, store: Store, signal: AbortSignal }} meeting
   */
  constructor(client, { roomName, roster, store, signal }) {
    const address = { type: "room_message", room: roomName };
    super(client, store, address);
    this.#client = client;
    this.#roomName = roomName;
    this.#roster = roster;
    this.#outbox = new Outbox(roster, signal, {
      isOnline: () => client.state === "open",
      broadcast: (message) => client.send({ ...address, ...message }),
      resend: (attendee, messages) => this.#sendTo(attendee, { messages }),
      amend: (line, changes) => this.amend(line, changes),
    });
    this.#receipts = new Receipts((author, received) => this.#sendTo(author, { received }), signal);
    client.on("state", () => this.#outbox.flush(), { signal });
    client.on("message", (message) => this.#receive(message), { signal });
    if (store.get("joined")) this.#markGap();
    store.set("joined", true);
  }

  /** How many of the user's messages would be lost to someone if the user left now. */
  get heldUp() {
    return this.#outbox.heldUp;
  }

  /**
   * @override
   * @param {Line} line
   */
  async send(line) {
    this.#outbox.add(line);
    return null;
  }

  /** After a reload or a rejoin, adds a line that warns of missed messages. Nobody resends what was said meanwhile. */
  #markGap() {
    const last = this.lines.at(-1);
    if (last?.kind === "gap") this.remove(last);
    const text = "You were out of the meeting, and may have missed messages here.";
    this.add({ id: randomText(16), userId: this.#client.user?.id ?? "", kind: "gap", text });
  }

  /** @param {Message} message */
  #receive(message) {
    if (message.type === "room_message" && message.room === this.#roomName) return this.#receiveBroadcast(message);
    if (message.type !== CARRIER || message.meetingChat?.room !== this.#roomName) return;
    // A user who is not in the room may be able to send a signal too.
    const sender = this.#roster.bySocket(message.fromConnectionId);
    if (!sender) return;
    const { received, messages } = message.meetingChat;
    if (Array.isArray(received)) this.#outbox.confirm(sender, received.slice(0, MAX_UNCONFIRMED));
    if (Array.isArray(messages)) this.#receiveResent(sender, messages.slice(0, RESEND_BATCH));
  }

  /** @param {Message} message */
  #receiveBroadcast(message) {
    const { fromUserId, fromConnectionId, messageId, after } = message;
    const previousId = after?.[this.#roster.ownKey];
    if (typeof previousId === "string" && !this.has({ userId: fromUserId, id: previousId })) return;
    const sender = this.#roster.bySocket(fromConnectionId);
    this.receive(message, sender?.name);
    if (sender?.sendsReceipts) this.#sendReceipt(sender, [messageId]);
  }

  /**
   * @param {Attendee} sender
   * @param {any[]} messages
   */
  #receiveResent(sender, messages) {
    const valid = messages.filter((message) => typeof message?.messageId === "string");
    const from = { type: "room_message", fromUserId: sender.userId, fromConnectionId: sender.connectionId };
    for (const { messageId, text } of valid) this.receive({ ...from, messageId, text }, sender.name);
    const ids = valid.map(({ messageId }) => messageId);
    this.#sendReceipt(sender, ids);
  }

  /**
   * @param {Attendee} author
   * @param {any[]} ids
   */
  #sendReceipt(author, ids) {
    const received = ids.filter((id) => typeof id === "string" && this.has({ userId: author.userId, id }));
    if (received.length) this.#receipts.add(author, received);
  }

  /**
   * @param {Attendee} attendee
   * @param {object} content
   */
  #sendTo({ userId, connectionId }, content) {
    const meetingChat = { room: this.#roomName, ...content };
    const signal = { type: CARRIER, targetUserId: userId, targetConnectionId: connectionId, meetingChat };
    this.#client.send(signal).catch(() => {}); // the author resends until a receipt arrives, or tells its user
  }
}
