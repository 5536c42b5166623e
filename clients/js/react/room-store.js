/** @import { AppTypes, Peer, Room, RoomEndReason, Switchboard, SwitchboardError } from "../src/switchboard.js" */

/** @typedef {"idle" | "joining" | "joined" | "failed" | "ended"} RoomStatus */

/**
 * What `useRoom` returns. It is a new object after each change.
 * @template {AppTypes} [App=any]
 * @typedef {object} RoomSnapshot
 * @property {RoomStatus} status `idle` without a client or a name.
 * @property {Room<App>} [room] While the status is `joined`.
 * @property {Peer<App>[]} peers
 * @property {boolean} muted Whether the user's own microphone is off in the room.
 * @property {SwitchboardError} [error] Why the join has failed.
 * @property {RoomEndReason} [endReason] Why the room has ended.
 */

/** One component's stay in one room, as a store for `useSyncExternalStore`. Nothing happens before `start`. */
export class RoomStore {
  #target;
  /** @type {MediaStream | null} */
  #stream = null;
  /** @type {boolean | undefined} */
  #muted;
  /** @type {RoomSnapshot} */
  #initial;
  /** @type {RoomSnapshot} */
  #snapshot;
  /** @type {Set<() => void>} */
  #subscribers = new Set();
  /** Aborting it gives up the present join, or leaves the room that it led to. */
  #stay = new AbortController();

  /**
   * @param {Switchboard | null | undefined} client
   * @param {string | null | undefined} name
   * @param {unknown} data
   */
  constructor(client, name, data) {
    // An empty name is a mistake, which the server's refusal shows.
    const hasName = name !== null && name !== undefined;
    this.#target = client && hasName ? { client, name, data } : null;
    this.#initial = outsideRoom(this.#target ? "joining" : "idle");
    this.#snapshot = this.#initial;
  }

  /** @param {() => void} onChange */
  subscribe = (onChange) => {
    this.#subscribers.add(onChange);
    return () => void this.#subscribers.delete(onChange);
  };

  getSnapshot = () => this.#snapshot;

  /** @param {MediaStream | null} stream */
  setStream(stream) {
    this.#stream = stream;
    this.#snapshot.room?.setStream(stream);
  }

  /** @param {boolean | undefined} muted Undefined leaves it to the app's own calls of `room.setMuted`. */
  setMuted(muted) {
    this.#muted = muted;
    if (muted !== undefined) this.#snapshot.room?.setMuted(muted);
  }

  /** Joins the room, and again after each sign-in. Returns a function that leaves it. */
  start() {
    const target = this.#target;
    if (!target) return;
    let userId = target.client.user?.id;
    const stopListening = target.client.on("user", (user) => {
      const isSignIn = user !== null && user.id !== userId;
      userId = user?.id;
      if (isSignIn) this.#join(target);
    });
    this.#join(target);
    return () => {
      stopListening();
      this.#reset();
    };
  }

  #reset() {
    this.#stay.abort();
    this.#stay = new AbortController();
    this.#publish(this.#initial);
  }

  /** @param {{ client: Switchboard, name: string, data: unknown }} target */
  async #join({ client, name, data }) {
    this.#reset();
    const { signal } = this.#stay;
    try {
      // StrictMode unmounts a component straight after its first mount. That mount stops here, unseen by the others.
      await signInsFinished(client);
      if (signal.aborted) return;
      await client.connect();
      if (signal.aborted) return;

      const options = { stream: this.#stream, muted: this.#muted, data };
      const room = await client.joinRoom(name, options);
      if (signal.aborted) return room.leave();
      this.#follow(room, signal);
      // The component may have rendered with other media during the join.
      if (this.#muted !== options.muted) this.setMuted(this.#muted);
      if (this.#stream !== options.stream) this.setStream(this.#stream);
    } catch (error) {
      if (!signal.aborted) this.#publish({ ...outsideRoom("failed"), error: /** @type {SwitchboardError} */ (error) });
    }
  }

  /**
   * @param {Room} room
   * @param {AbortSignal} signal
   */
  #follow(room, signal) {
    const update = () => this.#publish(snapshotOf(room));
    room.on("change", update, { signal });
    room.on("end", update, { signal });
    signal.addEventListener("abort", () => room.leave());
    update();
  }

  /** @param {RoomSnapshot} snapshot */
  #publish(snapshot) {
    this.#snapshot = snapshot;
    for (const onChange of this.#subscribers) onChange();
  }
}

/**
 * @param {RoomStatus} status
 * @returns {RoomSnapshot}
 */
function outsideRoom(status) {
  return { status, peers: [], muted: false };
}

/**
 * @param {Room} room
 * @returns {RoomSnapshot}
 */
function snapshotOf(room) {
  if (room.endReason) return { ...outsideRoom("ended"), endReason: room.endReason };
  return { status: "joined", room, peers: room.peers, muted: room.muted };
}

/**
 * An app may sign in from an effect that runs after the hook's own, and in steps, such as `restore` and then `guest`.
 * Waiting for the next task after each step lets the following one begin.
 * @param {Switchboard} client
 */
async function signInsFinished({ auth }) {
  do {
    await Promise.allSettled([auth.pending]);
    await new Promise((resolve) => setTimeout(resolve));
  } while (auth.pending);
}
