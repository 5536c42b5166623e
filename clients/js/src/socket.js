import { reconnectDelay } from "./backoff.js";
import { Emitter } from "./emitter.js";
import { disconnected, SwitchboardError } from "./errors.js";
import { Inbox } from "./inbox.js";
import { Outbox } from "./outbox.js";
import { randomId } from "./random.js";
import { Repeats } from "./repeats.js";

/** @import { Credentials, Session } from "./session.js" */
/** @import { ConnectionState, Gap, Message } from "./types.js" */

const NORMAL = 1000;
/** What a browser reports when the network drops a connection. */
const ABNORMAL = 1006;
const RESTARTING = 1012;
/** Ours, for a connection that seems dead. Should it come back to life, 1000 would end the socket that we want to resume. */
const GIVEN_UP = 4000;
const UNAUTHORIZED = 4401;
const REPLACED = 4409;
/** The `requestId` of messages whose outcome is of no interest. */
const UNHEARD = "unheard";
/** Neither side counts these, or sends them again. */
const UNCOUNTED = new Set(["ack", "connected", "identify", "identified"]);

/**
 * @typedef {object} SocketOptions
 * @property {new (url: string) => any} [WebSocket] Needed where there is no global one, as in Node 20.
 * @property {string} [clientInstanceId] Lets a new socket take the place of this client's last. Random by default;
 *   no two running clients may share one.
 * @property {number} [keepaliveMs] How often to check that the server still answers. 15 seconds by default.
 * @property {boolean} [resume] Whether to pick up where a lost connection left off. True by default.
 * @property {{ description?: string, profileUpdatedAt?: number, homeSignalServerUrl?: string }} [profile] Shown to
 *   others in presence.
 */

/**
 * @typedef {object} SocketEvents
 * @property {ConnectionState} state
 * @property {Message} message
 * @property {undefined} fresh The server has a new socket for us, not the last one resumed. What a listener sends to
 *   restore its state goes out before the messages that were waiting.
 * @property {Gap} gap
 */

/**
 * The client's socket at the server. It outlives the WebSocket connections that carry it: when one is lost, the next
 * resumes the socket if it can, and otherwise starts a fresh one, until it is closed or its session ends.
 * @extends {Emitter<SocketEvents>}
 */
export class Socket extends Emitter {
  /** @type {ConnectionState} */
  state = "closed";
  /**
   * The server's name for the socket. A resume keeps it.
   * @type {string | null}
   */
  connectionId = null;
  #url;
  #session;
  #options;
  #instanceId;
  #outbox = new Outbox();
  #repeats = new Repeats();
  /**
   * Set for as long as the socket could be resumed.
   * @type {{ id: string, windowMs: number, inbox: Inbox } | null}
   */
  #resumable = null;
  /** @type {WebSocket | null} */
  #ws = null;
  /**
   * How far the current connection has come. `outdated`: the token or profile changed while `identify` was on its way.
   * @type {"opening" | "identifying" | "outdated" | "identified"}
   */
  #phase = "opening";
  /**
   * What the current connection identified with.
   * @type {Credentials | null}
   */
  #used = null;
  /** Whether there has been a socket since `connect`, so that a fresh one means a gap. */
  #wasOpen = false;
  /** Failed attempts since the socket last proved stable. */
  #failures = 0;
  /** Whether the last attempt was already made with renewed credentials. */
  #renewed = false;
  /** Whether the server has been silent since it was last asked for something. */
  #silent = false;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #retryTimer;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #windowTimer;
  /** @type {ReturnType<typeof setInterval> | undefined} */
  #keepaliveTimer;

  /**
   * @param {string} serverUrl
   * @param {Session} session
   * @param {SocketOptions} options
   */
  constructor(serverUrl, session, options) {
    super();
    this.#url = serverUrl.replace(/^http/, "ws");
    this.#session = session;
    this.#options = options;
    this.#instanceId = options.clientInstanceId ?? randomId();
  }

  /** Resolves once identified, however many attempts that takes. Rejects if the socket is closed first. */
  async connect() {
    if (!this.#session.user) throw new SwitchboardError("NOT_SIGNED_IN", "sign in before connecting");
    if (!(this.#options.WebSocket ?? globalThis.WebSocket)) {
      throw new SwitchboardError("NO_WEBSOCKET", "there is no global WebSocket here: pass one as the WebSocket option");
    }
    if (this.state === "closed") {
      this.#failures = 0;
      this.#renewed = false;
      this.#wasOpen = false;
      this.#open();
      globalThis.addEventListener?.("online", this.#networkReturned);
      this.#setState("connecting");
    }
    let state = this.state;
    while (state !== "open" && state !== "closed") state = await this.once("state");
    if (state === "open") return;
    throw this.#session.user ? disconnected() : new SwitchboardError("SESSION_EXPIRED", "the session has ended");
  }

  close() {
    globalThis.removeEventListener?.("online", this.#networkReturned);
    this.#resumable?.inbox.flush();
    this.#release(NORMAL);
    this.#abandon();
    this.#setState("closed");
  }

  /**
   * Sends one of the library's own messages, with no word of the outcome. After a gap it may be sent a second time.
   * @param {Message} message
   * @returns {boolean} False if it can neither be sent nor wait.
   */
  send(message) {
    if (!this.#accepting) return false;
    this.#outbox.add(message);
    return true;
  }

  /**
   * As `send`, for a message whose refusal the app need not hear of.
   * @param {Message} message
   */
  tell(message) {
    this.send({ ...message, requestId: UNHEARD });
  }

  /**
   * Sends a message at most once, and waits until the server has dealt with it.
   * @param {Message} message
   * @returns {Promise<Message>} Its reply, or `keepalive_ack` for a type that has none.
   */
  request(message) {
    if (UNCOUNTED.has(message.type) && this.#resumable) return this.#sendUncounted(message);
    return this.#accepting ? this.#outbox.request(message) : Promise.reject(disconnected());
  }

  /**
   * The message that an `undelivered` is about, if it is still remembered.
   * @param {string} requestId
   */
  relayed(requestId) {
    return this.#outbox.relayed(requestId);
  }

  /** Tells the server of a new display name or token. */
  identify() {
    if (this.#phase === "identified") this.#identify();
    else if (this.#phase === "identifying") this.#phase = "outdated";
  }

  get #accepting() {
    return this.#phase === "identified" || (this.#resumable !== null && !this.#outbox.full);
  }

  /**
   * An app may send an `identify` of its own. Through the outbox, it would put our count ahead of the server's.
   * @param {Message} message
   */
  async #sendUncounted(message) {
    if (message.type !== "identify") throw new SwitchboardError("INVALID_MESSAGE", "the library sends that by itself");
    if (this.#phase !== "identified") throw disconnected();
    this.#write(JSON.stringify(message));
    return this.#outbox.request({ type: "keepalive" });
  }

  /** @param {string} text */
  #write = (text) => {
    if (this.#phase === "identified") this.#ws?.send(text);
  };

  #identify() {
    const { user, credentials } = this.#session;
    if (!user) return;
    const resuming = this.#phase === "opening" && this.#resumable;
    if (this.#phase === "opening") this.#phase = "identifying";
    this.#used = credentials;
    const identity = {
      ...this.#options.profile,
      type: "identify",
      token: credentials?.token,
      oderId: user.id,
      displayName: user.displayName,
      connectionScope: this.#url,
      clientInstanceId: this.#instanceId,
      resumable: this.#options.resume === false ? undefined : true,
      resume: resuming ? { id: resuming.id, received: resuming.inbox.received } : undefined,
    };
    this.#ws?.send(JSON.stringify(identity));
  }

  #open() {
    this.#release(GIVEN_UP);
    /** @type {WebSocket} */
    const ws = new (this.#options.WebSocket ?? globalThis.WebSocket)(`${this.#url}/ws`);
    this.#ws = ws;
    ws.onopen = () => {
      ws.onerror = ignoreError; // a close follows, with the code that says what to do
      this.#identify();
    };
    ws.onmessage = ({ data }) => this.#receive(String(data));
    ws.onclose = ({ code }) => this.#lost(code);
    // When a connection cannot be made, Node 22's own WebSocket raises no close after the error.
    ws.onerror = () => this.#lost(ABNORMAL);
    this.#silent = true;
    // An attempt that hangs must not use up the time in which the socket can be resumed.
    this.#watch((this.#resumable?.windowMs ?? Infinity) / 3);
  }

  /** @param {number} atMostMs */
  #watch(atMostMs) {
    clearInterval(this.#keepaliveTimer);
    const everyMs = Math.min(this.#options.keepaliveMs ?? 15_000, Math.max(atMostMs, 5_000));
    this.#keepaliveTimer = setInterval(() => this.#keepAlive(), everyMs);
  }

  #keepAlive() {
    if (this.#silent) return this.#lost(ABNORMAL);
    this.#silent = true;
    if (this.#phase !== "identified") return;
    this.#failures = 0;
    this.send({ type: "keepalive" });
  }

  /**
   * Lets go of the current connection without waiting for it: a dead network never confirms a close.
   * @param {number} code
   */
  #release(code) {
    clearTimeout(this.#retryTimer);
    clearInterval(this.#keepaliveTimer);
    const ws = this.#ws;
    this.#ws = null;
    this.#phase = "opening";
    if (!ws) return;
    ws.onopen = ws.onmessage = ws.onclose = null;
    ws.onerror = ignoreError;
    ws.close(code);
  }

  /** Gives up the socket, and with it all that waits to be sent. */
  #abandon() {
    clearTimeout(this.#windowTimer);
    this.#resumable?.inbox.stop();
    this.#resumable = null;
    this.connectionId = null;
    this.#outbox.clear();
  }

  /** @param {string} text */
  #receive(text) {
    this.#silent = false;
    const message = parse(text);
    if (this.#phase === "identified" && !UNCOUNTED.has(message?.type ?? "")) {
      this.#resumable?.inbox.count(text.length, Boolean(message?.targetUserId));
    }
    if (!message || this.#repeats.check(message, text)) return;
    if (message.type === "ack") return this.#outbox.acknowledge(message.received);
    // A renewed token may run out too, if the network was away for long enough before it could be used.
    if (message.type === "auth_error" && message.code === "TOKEN_EXPIRED") this.#renewed = false;
    if (message.type === "auth_error" || message.type === "auth_required") return this.#lost(UNAUTHORIZED);
    if (message.type === "keepalive_ack") this.#extendSession(message.serverTime);
    if (message.type === "identified") this.#renewed = false;
    if (message.type === "identified" && this.#phase !== "identified") this.#identified(message);
    // A refusal that rejects a request has been reported to its sender already.
    const handled = this.#outbox.settle(message) || message.requestId === UNHEARD;
    if (!handled || (message.type !== "error" && message.type !== "undelivered")) this.emit("message", message);
    if (message.type === "messages_skipped") this.emit("gap", { reason: "skipped" });
  }

  /** @param {Message} message The first `identified` on a connection. */
  #identified({ connectionId, resumed, received, resumeId, resumeWindowMs }) {
    const outdated = this.#phase === "outdated";
    const gap = this.#wasOpen && !resumed;
    clearTimeout(this.#windowTimer);
    this.#phase = "identified";
    this.#wasOpen = true;
    this.connectionId = connectionId;
    this.#watch(Infinity);
    if (resumed) {
      this.#outbox.resume(this.#write, received);
    } else {
      this.#resumable?.inbox.stop();
      this.#resumable = resumeId ? { id: resumeId, windowMs: resumeWindowMs, inbox: new Inbox(this.#write) } : null;
      this.#outbox.acknowledged = Boolean(resumeId);
      this.#outbox.restart(this.#write, () => this.emit("fresh", undefined));
    }
    if (gap) this.#repeats.expect();
    if (outdated) this.#identify();
    this.#setState("open");
    if (gap) this.emit("gap", { reason: "not-resumed" });
  }

  /**
   * Only a refresh extends a JWT's session, and a client that just listens makes no request that would cause one.
   * @param {number} serverTime
   */
  #extendSession(serverTime) {
    const { credentials } = this.#session;
    if (!credentials?.refreshToken || serverTime < (credentials.expiresAt ?? 0)) return;
    this.#session.renew(credentials).catch(() => {}); // the next keepalive tries again
  }

  /** @param {number} code */
  #lost(code) {
    // Nobody else knows a random instance id: there it was an earlier attempt of our own, delivered late.
    if (code === REPLACED && this.#options.clientInstanceId) return this.close();
    const wasIdentified = this.#phase === "identified";
    this.#release(GIVEN_UP);
    if (!this.#resumable) {
      this.#abandon();
    } else if (wasIdentified) {
      this.#outbox.pause({ ackIsFinal: code === RESTARTING });
      this.#windowTimer = setTimeout(() => this.#windowEnded(), this.#resumable.windowMs);
    }
    if (code === UNAUTHORIZED) this.#reauthorize();
    else this.#retry(code);
    if (this.state === "open") this.#setState("reconnecting");
  }

  #windowEnded() {
    this.#abandon();
    // An attempt to resume is on its way, and would go on from what has just been thrown away.
    if (this.#phase !== "opening") this.#open();
  }

  /** @param {number} code */
  #retry(code) {
    const delay = reconnectDelay(code, this.#failures++, Math.random(), this.#resumable?.windowMs);
    this.#retryTimer = setTimeout(() => this.#open(), delay);
  }

  async #reauthorize() {
    const used = this.#used;
    const wanted = () => this.state !== "closed" && !this.#ws;
    try {
      if (!used || this.#renewed || !(await this.#session.renew(used))) await this.#session.expire(used);
      else this.#renewed = true;
    } catch {
      // The refresh got no answer, which says nothing about the session.
    }
    if (wanted()) this.#retry(UNAUTHORIZED);
  }

  #networkReturned = () => {
    if (this.state !== "open") this.#open();
  };

  /** @param {ConnectionState} state */
  #setState(state) {
    if (state === this.state) return;
    this.state = state;
    this.emit("state", state);
  }
}

/** The `ws` package throws an error that has no listener. */
function ignoreError() {}

/**
 * @param {string} text
 * @returns {Message | null}
 */
function parse(text) {
  try {
    const message = JSON.parse(text);
    return typeof message?.type === "string" ? message : null;
  } catch {
    return null;
  }
}
