import { page } from "../app/page.js";
import { client, me } from "../client.js";
import { currentTheme, setTheme } from "../theme.js";
import { button } from "../ui/buttons.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { choice, field, form } from "../ui/form.js";
import { card } from "../ui/layout.js";
import { loaded } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { blocksCard } from "./blocks.js";
import { callsCard } from "./calls.js";
import { notificationsCard } from "./notifications.js";
import { secondFactorCard } from "./second-factor.js";
import { passwordCard, pinCard } from "./secrets.js";
import { sessionsCard } from "./sessions.js";
import { leave, signOutButton } from "./sign-out.js";

export function accountPage() {
  return page(
    "Account",
    loaded(async () => {
      const { session, profile } = await client.request("GET", "/api/auth/session");
      if (session.restricted) {
        const why = "You signed in by picking a name, so this account cannot be changed from here.";
        return [card(me().displayName, why, signOutButton()), themeCard(), callsCard()];
      }
      const sessions = sessionsCard();
      return [
        profileCard(),
        themeCard(),
        callsCard(),
        notificationsCard(),
        profile.hasPassword && passwordCard(sessions.reload),
        profile.hasPin && pinCard(),
        (profile.hasPassword || profile.hasPin) && secondFactorCard(profile.hasPassword, sessions.reload),
        sessions,
        blocksCard(),
        !profile.isSetupAdmin && deletionCard(profile.hasPassword),
      ];
    }),
  );
}

function profileCard() {
  /** @param {Record<string, string>} values */
  const action = ({ displayName }) => client.account.update({ displayName }).then(() => toast("Saved."));
  return card(
    "Profile",
    `Signed in as ${me().username}.`,
    form(
      { submit: "Save", action, beside: signOutButton() },
      field("Display name", "displayName", { value: me().displayName, required: true, autocomplete: "nickname" }),
    ),
  );
}

function themeCard() {
  const onchange = (/** @type {Event} */ event) => setTheme(/** @type {HTMLSelectElement} */ (event.target).value);
  /** @type {[string, string][]} */
  const themes = [
    ["system", "Follow the system"],
    ["light", "Light"],
    ["dark", "Dark"],
  ];
  return card("Appearance", "", choice("Theme", "theme", themes, { value: currentTheme(), onchange }));
}

/** @param {boolean} hasPassword */
function deletionCard(hasPassword) {
  const ask = () =>
    formDialog(
      "Delete your account?",
      { submit: "Delete", danger: true, action: ({ password }) => client.account.delete({ password }).then(leave) },
      h("p", { class: "muted" }, "Your memberships, sessions and devices go with it. This cannot be undone."),
      hasPassword &&
        field("Password", "password", { type: "password", autocomplete: "current-password", required: true }),
    );
  return card("Delete account", "", button("Delete account", ask, { class: "button caution" }));
}
