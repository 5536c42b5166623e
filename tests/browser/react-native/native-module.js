// Stands in for the native half of react-native-webrtc, `NativeModules.WebRTCModule`. It runs in a page, on Chromium's
// WebRTC, which is the same libwebrtc that the package has on a phone. Only what the library uses is here.
//
// It keeps the habits of the Android and iOS modules: arguments and results are plain JSON, results and events arrive
// later and in order, and the comments below name the rest.

/** A phone's holds 16 MiB, which would take a test seconds to fill. */
const SEND_BUFFER_BYTES = 1_200_000;
const RTP_PARAMETERS = { codecs: [], headerExtensions: [], encodings: [], rtcp: {} };

export class NativeModule {
  /** Calls that would have crashed an app, or that a phone would have ignored in silence. */
  mistakes = [];
  /** The local streams that have not been released, by id. */
  streams = new Map();
  /** The microphones and cameras that have not been released, by id. */
  tracks = new Map();
  #connections = new Map();
  #channels = new Map();
  #ids = new WeakMap();
  #events = new EventTarget();

  /** What `NativeEventEmitter` listens with. */
  listen(name, listener) {
    this.#events.addEventListener(name, ({ detail }) => listener(detail));
  }

  /** For a test: says that every connection is in this state, as a phone does when its network changes. */
  reportConnectionState(connectionState) {
    for (const pcId of this.#connections.keys()) this.#emit("peerConnectionStateChanged", { pcId, connectionState });
  }

  async requestPermission() {
    return true;
  }

  async enumerateDevices(done) {
    done(copy(await navigator.mediaDevices.enumerateDevices()));
  }

  async getUserMedia({ audio, video }, succeed) {
    const stream = await navigator.mediaDevices.getUserMedia({ audio: Boolean(audio), video: Boolean(video) });
    for (const track of stream.getTracks()) this.tracks.set(track.id, track);
    succeed(stream.id, stream.getTracks().map(describeTrack));
  }

  mediaStreamTrackSetEnabled(_pcId, id, enabled) {
    this.tracks.get(id).enabled = enabled;
  }

  mediaStreamTrackRelease(id) {
    this.tracks.get(id)?.stop();
    this.tracks.delete(id);
  }

  mediaStreamCreate(id) {
    // A page cannot choose a stream's id, so #localDescription swaps it for this one.
    this.streams.set(id, new MediaStream());
  }

  mediaStreamAddTrack() {}

  mediaStreamRemoveTrack(_streamId, pcId) {
    if (pcId !== -1) this.#connection(pcId);
  }

  mediaStreamRelease(id) {
    this.streams.delete(id);
  }

  peerConnectionInit(configuration, pcId) {
    const connection = new RTCPeerConnection(copy(configuration));
    this.#connections.set(pcId, connection);
    const forward = (from, to, details) =>
      connection.addEventListener(from, (event) => this.#emit(to, { pcId, ...details(event) }));
    forward("negotiationneeded", "peerConnectionOnRenegotiationNeeded", () => ({}));
    forward("signalingstatechange", "peerConnectionSignalingStateChanged", () => pick(connection, "signalingState"));
    forward("connectionstatechange", "peerConnectionStateChanged", () => pick(connection, "connectionState"));
    forward("iceconnectionstatechange", "peerConnectionIceConnectionChanged", () =>
      pick(connection, "iceConnectionState"),
    );
    forward("track", "peerConnectionOnTrack", ({ transceiver, streams }) => {
      // A phone plays all incoming sound by itself.
      document.body.append(Object.assign(new Audio(), { srcObject: streams[0], autoplay: true }));
      const described = this.#describeTransceiver(pcId, transceiver);
      const streamInfo = streams.map(({ id }) => ({ streamId: id, streamReactTag: id }));
      return { transceiver: described, receiver: described.receiver, streams: streamInfo };
    });
    connection.addEventListener("icecandidate", ({ candidate }) => {
      if (!candidate) return;
      this.#emit("peerConnectionGotICECandidate", { pcId, candidate, sdp: this.#localDescription(connection) });
    });
    return true;
  }

  /** Like libwebrtc, Chromium refuses a configuration that changes `bundlePolicy`. A phone does not pass that on. */
  peerConnectionSetConfiguration(configuration, pcId) {
    try {
      this.#connections.get(pcId)?.setConfiguration(copy(configuration));
    } catch (error) {
      this.mistakes.push(error.message);
    }
  }

  peerConnectionAddTrack(pcId, trackId, { streamIds }) {
    const connection = this.#connection(pcId);
    const sender = connection.addTrack(this.tracks.get(trackId), ...streamIds.map((id) => this.streams.get(id)));
    const transceiver = connection.getTransceivers().find((each) => each.sender === sender);
    const added = this.#describeNewTransceiver(pcId, transceiver);
    return { ...added, sender: added.transceiver.sender };
  }

  async senderReplaceTrack(pcId, senderId, trackId) {
    const { sender } = this.#transceiver(pcId, senderId);
    await sender.replaceTrack(this.tracks.get(trackId) ?? null);
  }

  async peerConnectionSetLocalDescription(pcId, description) {
    const connection = this.#connection(pcId);
    await connection.setLocalDescription(description ?? undefined);
    return later({ sdpInfo: this.#localDescription(connection), transceiversInfo: this.#transceiversInfo(connection) });
  }

  async peerConnectionSetRemoteDescription(pcId, description) {
    const connection = this.#connection(pcId);
    const before = connection.getTransceivers();
    await connection.setRemoteDescription(description);
    const added = connection.getTransceivers().filter((transceiver) => !before.includes(transceiver));
    return later({
      sdpInfo: connection.remoteDescription,
      newTransceivers: added.map((transceiver) => this.#describeNewTransceiver(pcId, transceiver)),
      transceiversInfo: this.#transceiversInfo(connection),
    });
  }

  async peerConnectionAddICECandidate(pcId, candidate) {
    const connection = this.#connection(pcId);
    await connection.addIceCandidate(candidate);
    return later(connection.remoteDescription);
  }

  peerConnectionRestartIce(pcId) {
    this.#connections.get(pcId)?.restartIce();
  }

  async peerConnectionGetStats(pcId) {
    return JSON.stringify([...(await this.#connections.get(pcId).getStats())]);
  }

  async receiverGetStats(pcId, receiverId) {
    return JSON.stringify([...(await this.#transceiver(pcId, receiverId).receiver.getStats())]);
  }

  peerConnectionClose(pcId) {
    this.#connection(pcId).close();
    this.#emit("peerConnectionStateChanged", { pcId, connectionState: "closed" });
    this.#emit("peerConnectionSignalingStateChanged", { pcId, signalingState: "closed" });
  }

  peerConnectionDispose(pcId) {
    this.#connections.delete(pcId);
  }

  createDataChannel(peerConnectionId, label, options) {
    const channel = this.#connection(peerConnectionId).createDataChannel(label, options);
    const reactTag = this.#idOf(channel);
    const entry = { channel, unreported: 0 };
    this.#channels.set(reactTag, entry);
    const stateChanged = () => this.#emit("dataChannelStateChanged", { reactTag, state: channel.readyState });
    channel.onopen = stateChanged;
    channel.onclose = stateChanged;
    channel.onmessage = ({ data }) => {
      const message = typeof data === "string" ? { data } : { type: "binary", data: new Uint8Array(data).toBase64() };
      this.#emit("dataChannelReceiveMessage", { reactTag, ...message });
    };
    // What a phone passes on as `bufferedAmount` is libwebrtc's count of the bytes that have just left the buffer.
    channel.onbufferedamountlow = () => {
      const sent = entry.unreported - channel.bufferedAmount;
      entry.unreported -= sent;
      this.#emit("dataChannelDidChangeBufferedAmount", { reactTag, bufferedAmount: sent });
    };
    return { peerConnectionId, reactTag, label, id: channel.id, readyState: channel.readyState };
  }

  /** A phone does not say when the buffer is full, and the frame is lost. */
  dataChannelSend(_pcId, reactTag, data, type) {
    const entry = this.#channels.get(reactTag);
    if (entry.channel.readyState !== "open") return;
    const before = entry.channel.bufferedAmount;
    if (before > SEND_BUFFER_BYTES) return void this.mistakes.push("the send buffer overflowed");
    entry.channel.send(type === "binary" ? Uint8Array.fromBase64(data) : data);
    entry.unreported += entry.channel.bufferedAmount - before;
  }

  dataChannelDispose() {}

  /** On Android, some calls for a connection that has been disposed of crash the app. */
  #connection(pcId) {
    if (!this.#connections.has(pcId)) this.mistakes.push(`connection ${pcId} was used after it had been disposed of`);
    return this.#connections.get(pcId);
  }

  /** Here a transceiver's sender and receiver have the transceiver's id. */
  #transceiver(pcId, id) {
    const transceivers = this.#connections.get(pcId).getTransceivers();
    return transceivers.find((transceiver) => this.#idOf(transceiver) === id);
  }

  #idOf(object) {
    if (!this.#ids.has(object)) this.#ids.set(object, crypto.randomUUID());
    return this.#ids.get(object);
  }

  #localDescription({ localDescription: { type, sdp } }) {
    for (const [id, stream] of this.streams) sdp = sdp.replaceAll(stream.id, id);
    return { type, sdp };
  }

  #describeNewTransceiver(pcId, transceiver) {
    const transceiverOrder = this.#connection(pcId).getTransceivers().indexOf(transceiver);
    return { transceiverOrder, transceiver: this.#describeTransceiver(pcId, transceiver) };
  }

  #describeTransceiver(peerConnectionId, transceiver) {
    const part = { id: this.#idOf(transceiver), peerConnectionId, rtpParameters: RTP_PARAMETERS };
    const track = { ...describeTrack(transceiver.receiver.track), remote: true, peerConnectionId };
    const { mid, direction, currentDirection } = transceiver;
    return { peerConnectionId, mid, direction, currentDirection, sender: part, receiver: { ...part, track } };
  }

  #transceiversInfo(connection) {
    return connection.getTransceivers().map((transceiver) => ({
      transceiverId: this.#idOf(transceiver),
      mid: transceiver.mid ?? undefined, // iOS leaves it out
      currentDirection: transceiver.currentDirection,
      senderRtpParameters: RTP_PARAMETERS,
      receiverRtpParameters: RTP_PARAMETERS,
    }));
  }

  async #emit(name, details) {
    this.#events.dispatchEvent(new CustomEvent(name, { detail: await later(details) }));
  }
}

function describeTrack({ id, kind, enabled, readyState }) {
  return { id, kind, enabled, readyState, remote: false };
}

function pick(object, name) {
  return { [name]: object[name] };
}

function copy(value) {
  return JSON.parse(JSON.stringify(value));
}

/** Resolves to a copy of `value` in a later task, after the values that were given before it. */
function later(value) {
  const copied = copy(value);
  return scheduler.postTask(() => copied);
}
