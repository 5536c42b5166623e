// Chromium has one fake camera, and its devices cannot be unplugged or kept busy. These stand between it and a page.

/**
 * Gives a window's pages more devices, from their next load on. Each is one of Chromium's under another name, and a
 * track's `label` says which was asked for. A test controls them through `window.devices`.
 */
export function addDevices(page) {
  return page.context().addInitScript(installDevices);
}

/** Runs in the page. */
function installDevices() {
  if (!window.MediaDevices) return; // a new tab is blank at first, and has none
  const devices = {
    /** The first of each kind is the system's choice. */
    audioinput: ["Headset", "Desk microphone", "Studio microphone"],
    videoinput: ["Front camera", "Back camera", "Desk camera"],
    audiooutput: ["Laptop speaker", "Headphones", "Television"],
    busy: [],
    /** The kinds, `audio` or `video`, that the user has refused. */
    denied: [],
    /** Like a phone. */
    oneCameraAtATime: false,
    opened: [],
    gates: {},
    /** A device does not finish opening until `letGo`. */
    hold(name) {
      devices.gates[name] = Promise.withResolvers();
    },
    letGo(name) {
      devices.gates[name].resolve();
    },
    live: (kind) => devices.opened.filter((track) => track.kind === kind && track.readyState === "live"),
    /** Like `["Headset muted", "Front camera"]`. */
    inUse: () =>
      ["audio", "video"].flatMap(devices.live).map(({ label, enabled }) => label + (enabled ? "" : " muted")),
    unplug(name) {
      for (const kind of ["audioinput", "videoinput"]) devices[kind] = devices[kind].filter((other) => other !== name);
      for (const track of devices.opened.filter(({ label, readyState }) => label === name && readyState === "live")) {
        track.stop();
        track.dispatchEvent(new Event("ended"));
      }
      navigator.mediaDevices.dispatchEvent(new Event("devicechange"));
    },
  };
  window.devices = devices;

  async function reach(kind, name) {
    await devices.gates[name]?.promise;
    if (!devices[kind].includes(name)) throw new DOMException("Requested device not found", "NotFoundError");
    const isSecondCamera = kind === "videoinput" && devices.oneCameraAtATime && devices.live("video").length > 0;
    if (devices.busy.includes(name) || isSecondCamera) throw new DOMException("Device in use", "NotReadableError");
  }

  const { getUserMedia } = MediaDevices.prototype;
  MediaDevices.prototype.getUserMedia = async function (constraints) {
    const names = {};
    for (const kind of ["audio", "video"].filter((kind) => constraints[kind])) {
      if (devices.denied.includes(kind)) throw new DOMException("Permission denied", "NotAllowedError");
      names[kind] = constraints[kind].deviceId?.exact ?? devices[`${kind}input`][0];
      await reach(`${kind}input`, names[kind]);
    }
    const stream = await getUserMedia.call(this, { audio: "audio" in names, video: "video" in names });
    for (const track of stream.getTracks()) {
      const name = names[track.kind];
      Object.defineProperties(track, { label: { value: name }, getSettings: { value: () => ({ deviceId: name }) } });
      devices.opened.push(track);
    }
    return stream;
  };
  MediaDevices.prototype.enumerateDevices = async () =>
    ["audioinput", "videoinput", "audiooutput"].flatMap((kind) =>
      devices[kind].map((name) => ({ kind, deviceId: name, label: name })),
    );
  Object.defineProperty(HTMLMediaElement.prototype, "sinkId", { value: "", writable: true });
  HTMLMediaElement.prototype.setSinkId = async function (name) {
    if (name) await reach("audiooutput", name);
    this.sinkId = name;
  };
}
