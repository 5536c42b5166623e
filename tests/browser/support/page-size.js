// Prints what the web app's pages fetch, as the table of docs/performance.md: `npm run page-size`.

import { button, sees, signIn } from "./app.js";
import { browserTest, openWindow } from "./browser.js";
import { startServer } from "./server.js";

/** The requests of the page as it is, without those that the browser's cache has answered. */
function measure(page) {
  return page.evaluate(() => {
    const entries = ["navigation", "resource"].flatMap((type) => performance.getEntriesByType(type));
    const fetched = entries.filter(({ transferSize }) => transferSize > 0);
    const kilobytes = (field) => Math.round(fetched.reduce((sum, entry) => sum + entry[field], 0) / 1000);
    return `${fetched.length} | ${kilobytes("encodedBodySize")} kB | ${kilobytes("decodedBodySize")} kB`;
  });
}

browserTest("the size of each page", async (t) => {
  const server = await startServer(t);
  const { club } = await server.club("ada");
  const rows = ["| Page | Requests | Sent | Unpacked |", "|---|---|---|---|"];

  const guest = await openWindow(t);
  for (const visit of ["first visit", "later visit"]) {
    await guest.goto("about:blank");
    await guest.goto(`${server.url}/meet`);
    await button(guest, "Join the meeting").waitFor();
    rows.push(`| A meeting, ${visit} | ${await measure(guest)} |`);
  }

  const member = await openWindow(t);
  await member.goto(`${server.url}/servers/${club.id}`);
  await member.getByLabel("Username").waitFor();
  rows.push(`| The sign-in page, first visit | ${await measure(member)} |`);
  await signIn(member, "ada");
  await sees(member, "Welcome to #general");
  rows.push(`| The sign-in page, and then a channel | ${await measure(member)} |`);
  console.log(rows.join("\n"));
});
