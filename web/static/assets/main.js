import { forgetOnSignOut } from "./app/kept.js";
import { shellPage, withoutShell } from "./app/shell.js";
import { client } from "./client.js";
import { go, interceptLinks, link, navigation, returnHereLater, segments, takeReturnAddress } from "./router.js";
import { frame } from "./signin/frame.js";
import { invitePage } from "./signin/invite.js";
import { loginPage } from "./signin/login.js";
import { selectProfilePage } from "./signin/select-profile.js";
import { setupPage } from "./signin/setup.js";
import { applyTheme } from "./theme.js";
import { closeDialogs } from "./ui/dialog.js";
import { byId } from "./ui/dom.js";
import { failure } from "./ui/states.js";

/** @type {Map<string, (signal: AbortSignal) => HTMLElement>} */
const PUBLIC_PAGES = new Map([
  ["login", loginPage],
  ["setup", setupPage],
  ["invite", invitePage],
  ["auth", selectProfilePage],
]);

const root = byId("app");
let visit = new AbortController();

function show() {
  visit.abort();
  visit = new AbortController();
  closeDialogs();
  const [section] = segments();
  const publicPage = PUBLIC_PAGES.get(section);
  if (!client.user && !publicPage) {
    if (section) returnHereLater();
    return go(link("login"), { replace: true });
  }
  if (client.user && (section === "login" || !section)) {
    const onward = takeReturnAddress();
    if (onward || section) return go(onward ?? link(), { replace: true });
  }
  const page = publicPage ? withoutShell(publicPage(visit.signal)) : shellPage(visit.signal);
  if (page.parentNode !== root) root.replaceChildren(page);
}

async function start() {
  try {
    await client.auth.restore();
  } catch (error) {
    return root.replaceChildren(frame("Switchboard", failure(error, start)));
  }
  forgetOnSignOut();
  // A fresh page load, so that nothing of the last user stays in memory.
  client.on("SESSION_EXPIRED", () => location.replace(`${link("login")}?error=SESSION_EXPIRED`));
  interceptLinks();
  navigation.watch(show);
}

applyTheme();
start();
