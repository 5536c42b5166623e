import { accountPage } from "../account/page.js";
import { resumeWebPush } from "../account/web-push.js";
import { adminPage } from "../admin/page.js";
import { dock } from "../calls/dock.js";
import { followCalls } from "../calls/phone.js";
import { client } from "../client.js";
import { connectionPage } from "../connection/page.js";
import { segments } from "../router.js";
import { followBlocks } from "../safety/block.js";
import { connectionBanners } from "../ui/banner.js";
import { h, replace } from "../ui/dom.js";
import { directPage } from "./direct-page.js";
import { discoverPage } from "./discover.js";
import { followMessages } from "./messages.js";
import { setDrawer } from "./page.js";
import { followPeople } from "./people.js";
import { serverPage } from "./server-page.js";
import { followServers } from "./servers.js";
import { sidebar } from "./sidebar.js";
import { followStatus } from "./status.js";

/** @type {Map<string, (signal: AbortSignal) => HTMLElement>} */
const PAGES = new Map([
  ["servers", serverPage],
  ["messages", directPage],
  ["connection", connectionPage],
  ["account", accountPage],
  ["admin", adminPage],
]);

const outlet = h("div", { class: "outlet" });
/** @type {HTMLElement | undefined} */
let shell;
/** @type {HTMLElement | undefined} */
let callDock;

/**
 * The signed-in app around the current page. It is built once, so that a call outlives navigation.
 * @param {AbortSignal} signal
 */
export function shellPage(signal) {
  shell ??= start();
  setDrawer(false);
  replace(outlet, (PAGES.get(segments()[0]) ?? discoverPage)(signal));
  // Take the dock back from `withoutShell`. Do it after building the page, so that the call stays on screen if that throws.
  if (callDock && !shell.contains(callDock)) outlet.before(callDock);
  if (!shell.contains(document.activeElement)) outlet.querySelector("h1")?.focus();
  return shell;
}

/**
 * Wraps a page that has no shell around it, such as an invitation. The user may be in a call or answer one there, so
 * the call's dock moves above the page. Attach the result at once: a media element pauses if it stays out of the document.
 * @param {HTMLElement} page
 */
export function withoutShell(page) {
  return callDock ? h("div", { class: "without-shell" }, callDock, page) : page;
}

function start() {
  followPeople();
  followStatus();
  followBlocks();
  followMessages();
  followServers();
  followCalls();
  resumeWebPush();
  client.connect().catch(() => {}); // it fails only when the session ends, which has its own event

  addEventListener("keydown", ({ key }) => key === "Escape" && setDrawer(false));
  matchMedia("(width > 760px)").addEventListener("change", () => setDrawer(false));
  const skip = h("button", { class: "skip", onclick: () => outlet.querySelector("h1")?.focus() }, "Skip to content");
  callDock = dock();
  return h(
    "div",
    { class: "shell" },
    h("header", { id: "sidebar" }, skip, sidebar()),
    h("div", { class: "scrim", onclick: () => setDrawer(false) }),
    h("main", { id: "main" }, connectionBanners(client), callDock, outlet),
  );
}
