import { SwitchboardError } from "switchboard-client";
import { client } from "../client.js";
import { link } from "../router.js";
import { button } from "../ui/buttons.js";
import { advance, h } from "../ui/dom.js";
import { field, form, PIN } from "../ui/form.js";
import { empty, loaded } from "../ui/states.js";
import { frame } from "./frame.js";
import { picked, picker } from "./picker.js";

/** @typedef {{ id: string, title: string, thumb?: string, protected: boolean }} HomeUser */

/** The step after a Plex sign-in whose account has a Plex Home. */
export function selectProfilePage() {
  /**
   * @param {HomeUser} user
   * @param {string} [pin]
   */
  async function choose(user, pin) {
    const { redirectTo } = await client.request("POST", "/api/auth/plex/switch-profile", { userId: user.id, pin });
    // A native app's flow goes back to that app. Otherwise the answer set cookies, which a fresh start finds.
    location.replace(redirectTo ?? link());
  }

  /** @param {HomeUser} user */
  function askPin(user) {
    advance(
      place,
      picked(user.title, user.thumb),
      form(
        { submit: "Continue", action: ({ pin }) => choose(user, pin), beside: button("Back", place.reload) },
        field("Plex PIN", "pin", { ...PIN, required: true }),
      ),
    );
  }

  const place = loaded(async () => {
    const users = await homeUsers();
    if (!users)
      return empty("alert", "This sign-in has expired", h("p", {}, "It took too long, or began in another browser."));
    const pick = (/** @type {HomeUser} */ user) => (user.protected ? askPin(user) : choose(user));
    return picker(users.map((user) => ({ name: user.title, url: user.thumb, pick: () => pick(user) })));
  });
  const back = h("a", { href: link("login") }, "Sign in another way");
  return frame("Choose your profile", place, h("p", { class: "footnote" }, back));
}

/** @returns {Promise<HomeUser[] | null>} Null if this browser has no Plex sign-in under way. */
async function homeUsers() {
  try {
    return (await client.request("GET", "/api/auth/plex/home-users")).users;
  } catch (error) {
    if (error instanceof SwitchboardError && ["INVALID_FLOW", "METHOD_DISABLED"].includes(error.code)) return null;
    throw error;
  }
}
