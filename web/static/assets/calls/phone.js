// The one call or voice channel that this window is in.

import { closeRingNotification } from "../account/web-push.js";
import { personLog } from "../app/history.js";
import { knownName, lookUp, namesChanged } from "../app/people.js";
import { servers, serversChanged } from "../app/servers.js";
import { client } from "../client.js";
import { confirmDialog } from "../ui/dialog.js";
import { explain } from "../ui/explain.js";
import { isolate } from "../ui/format.js";
import { toast } from "../ui/toast.js";
import { Topic } from "../ui/topic.js";
import { Conversation } from "./conversation.js";
import { muteOtherTabs, whenWantedElsewhere } from "./microphone-lock.js";
import { OwnMedia } from "./own-media.js";
import { ring } from "./ring.js";

/** @import { Call, EndReason, VoiceChannel } from "switchboard-client" */

/** How long a ring waits to learn from the server who is calling. */
const LOOK_UP_MS = 5_000;

/** @type {Conversation | null} */
export let conversation = null;

/** @typedef {{ title: string, cancel: () => void }} JoinAttempt */

/**
 * The voice channel that the user has asked for, until the server has let them in.
 * @type {JoinAttempt | null}
 */
export let joining = null;

/** The joins that the server has yet to answer. One that the user has cancelled may still be carried out. */
let unansweredJoins = 0;

/**
 * The voice channel that the server has moved the user out of, until they are in another conversation.
 * @type {VoiceChannel | null}
 */
let movedFrom = null;

/** Notified when a conversation begins, changes or ends, and when `joining` changes. */
export const phoneChanged = new Topic();

/** @type {Partial<Record<EndReason, (name: string) => string>>} */
const ENDINGS = {
  "hung-up": () => "The call has ended.",
  declined: (name) => `${name} declined the call.`,
  unanswered: (name) => `${name} did not answer.`,
  offline: (name) => `${name} is offline.`,
  removed: () => "The call ended: one of you is no longer in the server.",
  refused: (name) => `${name} cannot be called right now.`,
  failed: () => "The call could not connect. “Test my connection”, under Account, can say why.",
};

export function followCalls() {
  // Going back into a channel would mute the conversation that the user has started in another tab.
  whenWantedElsewhere(() => {
    movedFrom = null;
  });
  client.on("call", async (call) => {
    call.on("change", () => call.state !== "ringing" && closeRingNotification(call));
    const caller = await callerOf(call);
    if (call.state !== "ringing" || client.presence.status === "busy") return;
    ring(call, caller, (video) => answer(call, caller.displayName, video));
  });
  client.on("missed-call", async (call) => {
    const { id, userId, video } = call;
    const text = `Missed ${video ? "video" : "voice"} call`;
    personLog(userId).add({ id: `call ${id}`, userId, name: knownName(userId), kind: "missed-call", text });
    const { displayName } = await callerOf(call);
    if (client.presence.status !== "busy") toast(`You missed a call from ${isolate(displayName)}.`);
  });
}

/**
 * @param {string} userId
 * @param {string} name
 * @param {{ video: boolean, serverId?: string }} options
 */
export async function startCall(userId, name, { video, serverId }) {
  const talking = () => client.calls.active.some((call) => call === conversation?.link && call.userId === userId);
  const dial = async () => {
    const media = await openMedia(video);
    if (talking()) return media.stop();
    try {
      beginCall(client.calls.start(userId, { stream: media.stream, serverId }), name, media);
    } catch (error) {
      media.stop();
      throw error;
    }
  };
  if (!talking()) await afterWarning(`Call ${isolate(name)}?`, "Call", dial);
}

/**
 * @param {string} serverId
 * @param {string} channelId
 */
export function isInVoice(serverId, channelId) {
  return client.voice?.serverId === serverId && client.voice.channelId === channelId;
}

/**
 * @param {string} serverId
 * @param {string} channelId
 */
export async function joinVoice(serverId, channelId) {
  if (isInVoice(serverId, channelId)) return;
  const currentName = () => servers.get(serverId)?.channels.find(({ id }) => id === channelId)?.name;
  const title = currentName() ?? "Voice";
  const join = async () => {
    const media = new OwnMedia({ muted: true });
    try {
      const voice = await enterVoice(serverId, channelId, title, media);
      if (!voice) return;
      const begun = beginVoice(voice, title, media);
      followTitle(begun, serversChanged, currentName);
    } finally {
      undoUnwantedMove();
    }
  };
  // Going from one voice channel to another is easily undone.
  await (client.voice ? join() : afterWarning(`Join ${isolate(title)}?`, "Join", join));
}

/**
 * @param {VoiceChannel} voice
 * @param {string} title
 * @param {OwnMedia} media
 */
function beginVoice(voice, title, media) {
  const begun = begin(voice, title, media);
  // Going back into this channel would mute a conversation in another tab.
  let mayGoBack = true;
  whenWantedElsewhere(() => {
    mayGoBack = false;
  }, begun.signal);
  voice.on("end", (reason) => {
    if (reason === "removed") toast(`You were removed from ${isolate(begun.title)}.`);
    if (reason !== "moved") return;
    const isMovedByThisTab = client.voice !== null;
    if (isMovedByThisTab && mayGoBack) movedFrom = voice;
    if (joining || movedFrom) return;
    const tooLate = `You had left ${isolate(begun.title)} by the time that you cancelled.`;
    toast(isMovedByThisTab ? tooLate : "You joined a voice channel somewhere else.");
  });
  return begun;
}

/** The server carries out a join that was cancelled while it was on its way. This takes the user back to where they were. */
async function undoUnwantedMove() {
  if (!movedFrom || joining || unansweredJoins) return;
  const { serverId, channelId } = movedFrom;
  movedFrom = null;
  try {
    await joinVoice(serverId, channelId);
    if (conversation && client.voice?.channelId === channelId) toast(`You are back in ${isolate(conversation.title)}.`);
  } catch (error) {
    toast(explain(error));
  }
}

/**
 * Opens the microphone, and waits for the server to let the user into a voice channel. The current conversation goes
 * on meanwhile, since the server may refuse. Without a connection the wait can be long, so it is shown and can be cancelled.
 * @param {string} serverId
 * @param {string} channelId
 * @param {string} title
 * @param {OwnMedia} media It is stopped unless the user gets in.
 * @returns {Promise<VoiceChannel | null>} Null if the user cancelled, or has gone on to another conversation.
 */
async function enterVoice(serverId, channelId, title, media) {
  joining?.cancel();
  const cancel = () => {
    media.stop();
    if (client.voice !== conversation?.link) client.voice?.leave();
    setJoining(null);
  };
  const attempt = { title, cancel };
  setJoining(attempt);
  // If the user starts to talk in another tab meanwhile, a late join would let the channel hear that.
  whenWantedElsewhere(() => joining === attempt && cancel(), media.signal);
  try {
    await media.open(["audio"]);
    if (media.signal.aborted) return null;
    const voice = await askToEnter(serverId, channelId, media.stream);
    if (!voice.ended && !media.signal.aborted) return voice;
    voice.leave();
    media.stop();
    return null;
  } catch (error) {
    const cancelled = media.signal.aborted;
    media.stop();
    if (cancelled) return null;
    throw error;
  } finally {
    if (joining === attempt) setJoining(null);
  }
}

/**
 * @param {string} serverId
 * @param {string} channelId
 * @param {MediaStream} stream
 */
async function askToEnter(serverId, channelId, stream) {
  unansweredJoins++;
  try {
    return await client.joinVoice(serverId, channelId, { stream });
  } finally {
    unansweredJoins--;
  }
}

/** @param {JoinAttempt | null} attempt */
function setJoining(attempt) {
  joining = attempt;
  phoneChanged.notify();
}

/**
 * Asks first if `action` would end the conversation that the user is in.
 * @param {string} question
 * @param {string} submit
 * @param {() => Promise<void>} action
 */
function afterWarning(question, submit, action) {
  if (!conversation) return action();
  const name = isolate(conversation.title);
  confirmDialog(
    question,
    client.voice ? `You will leave ${name}.` : `Your call with ${name} will end.`,
    submit,
    action,
  );
}

/**
 * Who the server says is calling. Failing that, the name that they give, without a username.
 * @param {Call} call
 * @returns {Promise<{ displayName: string, username?: string }>}
 */
async function callerOf({ userId, displayName }) {
  const account = await Promise.race([lookUp(userId), new Promise((resolve) => setTimeout(resolve, LOOK_UP_MS))]);
  return account ?? { displayName: knownName(userId) ?? (displayName || "Someone") };
}

/**
 * @param {Call} call
 * @param {string} name
 * @param {boolean} video
 */
async function answer(call, name, video) {
  muteOtherTabs(); // at once, since the user may start to talk while the devices are opening
  const media = await openMedia(video);
  if (call.state !== "ringing") return media.stop();
  beginCall(call, name, media);
  call.accept(media.stream);
}

/**
 * @param {Call} call
 * @param {string} name
 * @param {OwnMedia} media
 */
function beginCall(call, name, media) {
  const begun = begin(call, name, media);
  followTitle(begun, namesChanged, () => knownName(call.userId));
  call.on("end", (reason) => {
    if (reason === "declined" && call.incoming) return; // by the user, on another device
    const ending = ENDINGS[reason];
    if (ending) toast(ending(isolate(begun.title)));
  });
}

/**
 * @param {Call | VoiceChannel} link
 * @param {string} title
 * @param {OwnMedia} media
 */
function begin(link, title, media) {
  joining?.cancel();
  movedFrom = null;
  conversation?.leave();
  const begun = new Conversation(link, title, media);
  conversation = begun;
  begun.signal.addEventListener("abort", () => {
    if (conversation === begun) conversation = null;
    phoneChanged.notify();
  });
  begun.changed.watch(() => phoneChanged.notify(), begun.signal);
  media.unmuteUnlessLeftOff();
  if (media.track("audio") && !media.microphoneOn) toast("You are still muted.");
  return begun;
}

/**
 * Renames a conversation when its channel, or the other person, is renamed.
 * @param {Conversation} named
 * @param {Topic} topic
 * @param {() => string | undefined} currentName
 */
function followTitle(named, topic, currentName) {
  topic.listen(() => {
    const title = currentName();
    if (!title || title === named.title) return;
    named.title = title;
    named.changed.notify();
  }, named.signal);
}

/**
 * The microphone is opened muted. It comes on only in `begin`, when its controls are on screen.
 * @param {boolean} video
 */
function openMedia(video) {
  return new OwnMedia({ muted: true }).open(video ? ["audio", "video"] : ["audio"]);
}
