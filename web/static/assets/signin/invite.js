import { SwitchboardError } from "switchboard-client";
import { joinServer } from "../app/join.js";
import { client } from "../client.js";
import { go, link, returnHereLater, segments } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { h } from "../ui/dom.js";
import { form } from "../ui/form.js";
import { count } from "../ui/format.js";
import { empty, loaded } from "../ui/states.js";
import { frame } from "./frame.js";
import { followSignInElsewhere } from "./other-tab.js";
import { whyClosedNote } from "./why-closed.js";

/** @param {AbortSignal} signal */
export function invitePage(signal) {
  followSignInElsewhere(signal);
  // A link that was copied out of a sentence may have that sentence's punctuation at its end.
  const inviteId = (segments()[1] ?? "").replace(/[\p{P}\p{S}\s]+$/u, "");
  return frame(
    "You are invited",
    loaded(async () => {
      const signUp = await client.auth.status();
      try {
        return invitation(inviteId, (await client.servers.previewInvite(inviteId)).server, signUp);
      } catch (error) {
        const status = error instanceof SwitchboardError ? error.status : undefined;
        if (status === 401) return form({ submit: "Sign in to see the invitation", action: signInFirst });
        if (status !== 400 && status !== 404 && status !== 410) throw error;
        const home = h("a", { class: "button", href: link() }, "Go to Switchboard");
        return empty("alert", "This invite no longer works", h("p", {}, "Ask whoever sent it for a new one."), home);
      }
    }),
  );
}

/**
 * @param {string} inviteId
 * @param {{ id: string, name: string, description: string, memberCount: number }} server
 * @param {{ registration: string, whyClosed?: string }} signUp
 */
function invitation(inviteId, { id, name, description, memberCount }, signUp) {
  const canSignUp = signUp.registration === "open";
  const about = h(
    "div",
    { class: "invitation" },
    avatar(id, name, { kind: "large" }),
    h("h2", {}, name),
    description && h("p", {}, description),
    h("p", { class: "muted" }, count(memberCount, "member")),
  );
  if (!client.user && canSignUp) return form({ submit: "Sign in or sign up to join", action: signInFirst }, about);
  if (!client.user) {
    const advice = "Sign-up is closed here. If you have no account, ask whoever invited you to have one made.";
    const notice = h("p", { class: "notice" }, advice);
    return form({ submit: "Sign in to join", action: signInFirst }, about, notice, whyClosedNote(signUp));
  }
  return form({ submit: `Join as ${client.user.displayName}`, action: () => joinServer(id, { inviteId }) }, about);
}

function signInFirst() {
  returnHereLater();
  go(link("login"));
}
