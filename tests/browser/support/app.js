// What a person does in the web app, by the names that they see.

import assert from "node:assert/strict";
import axe from "axe-core";
import { openWindow } from "./browser.js";
import { PASSWORD } from "./server.js";

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const link = (scope, name) => scope.getByRole("link", { name, exact: true });
export const dialog = (page) => page.getByRole("dialog");
export const sees = (scope, text) => scope.getByText(text).first().waitFor();
export const online = (page, name) => page.getByRole("list", { name: "Online" }).getByText(name);

/** Fills in a form by its labels, and presses its button. */
export async function submit(scope, fields, label) {
  for (const [name, value] of Object.entries(fields)) await scope.getByLabel(name, { exact: true }).fill(value);
  await button(scope.locator("form"), label).click();
}

export function signIn(page, username, password = PASSWORD) {
  return submit(page, { Username: username, Password: password }, "Sign in");
}

export async function signUp(page, username) {
  await button(page, "Sign up").click();
  await submit(page, { Username: username, Password: PASSWORD }, "Create account");
}

/** A new window in which `username` has followed a link to `url` and signed in. */
export async function visit(t, url, username, options) {
  const page = await openWindow(t, options);
  await page.goto(url);
  await signIn(page, username);
  await page.locator(".shell").waitFor();
  return page;
}

/** A window for each name, all in one new server, once each of them sees the others online. */
export async function meet(t, server, usernames, url = server.url) {
  const { club, members } = await server.club(...usernames);
  const pages = await Promise.all(usernames.map((username) => visit(t, `${url}/servers/${club.id}`, username)));
  for (const page of pages) for (const username of usernames) await online(page, username).waitFor();
  return { club, members, pages };
}

export async function say(page, text) {
  await page.getByRole("textbox", { name: /^Message/ }).fill(text);
  await page.keyboard.press("Enter");
}

export async function call(caller, callee, calleeName) {
  await button(caller, `Call ${calleeName}`).click();
  await button(callee, "Accept").click();
}

/** Fails on anything that axe-core calls serious or critical, in either theme. */
export async function assertAccessible(page) {
  await page.locator(".loading").first().waitFor({ state: "detached" });
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  for (const [colorScheme, runOnly] of [["light"], ["dark", ["color-contrast"]]]) {
    await page.emulateMedia({ colorScheme });
    const options = { runOnly, preload: false, resultTypes: ["violations"] };
    const { violations } = await page.evaluate((options) => window.axe.run(options), options);
    const serious = violations
      .filter(({ impact }) => impact === "serious" || impact === "critical")
      .map(({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html).join(" ")}`);
    assert.deepEqual(serious, [], `${page.url()} in ${colorScheme}`);
  }
}

/** Imports modules of the app into a page that shows it, and puts their exports on `window.app`. */
export function importApp(page, ...names) {
  return page.evaluate(async (names) => {
    const main = document.querySelector("script[type=module]").src;
    const modules = await Promise.all(names.map((name) => import(new URL(name, main))));
    window.app = Object.assign({}, await import("switchboard-client"), ...modules);
  }, names);
}
