// What the web app's pages fetch, and what they show when that fails.

import assert from "node:assert/strict";
import { button, link, sees, signIn } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { startServer } from "./support/server.js";

/** Lists the app's own modules and stylesheets that a page fetches from now on, by names such as "ui/dom.js". */
function recordCode(page) {
  const names = [];
  page.on("request", (request) => {
    const [, name] = /\/assets\/(?:[0-9a-f]{12}\/)?(.+\.(?:js|css))$/.exec(request.url()) ?? [];
    if (name) names.push(name);
  });
  return names;
}

const matching = (names, pattern) => names.filter((name) => pattern.test(name));

browserTest("a page's code is fetched when it is opened, and a failure to fetch it is explained", async (t) => {
  const server = await startServer(t);
  await server.signUp("ada");
  const page = await openWindow(t);
  const fetched = recordCode(page);

  await page.goto(`${server.url}/meet`);
  await button(page, "Join the meeting").waitFor();
  assert.ok(fetched.includes("meeting/main.js"));
  assert.deepEqual(matching(fetched, /^(account|admin|app|manage|safety)\/|(admin|app|shell)\.css/), []);

  await page.goto(server.url);
  await signIn(page, "ada");
  await sees(page, "Find your people");
  assert.deepEqual(matching(fetched, /^(account|admin|manage)\/page\.js|server-page/), []);

  // This is also what a tab meets after an upgrade of the server.
  await page.route("**/account/page.js", (route) => route.fulfill({ status: 404 }), { times: 1 });
  await link(page, "Account").click();
  await sees(page, "This page did not load");
  await button(page, "Reload").click();
  await sees(page, "Signed in as ada.");

  await page.goto(`${server.url}/invite/%E0`);
  await sees(page, "This invite no longer works");
});
