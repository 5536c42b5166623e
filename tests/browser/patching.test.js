// The web app's way of redrawing, and the lists and forms that are built on it.

import assert from "node:assert/strict";
import { button, importApp, sees } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { startServer } from "./support/server.js";

/** A page with the app's building blocks on `window.app`, and an empty `window.place`. */
async function emptyPage(t, ...modules) {
  const server = await startServer(t);
  const page = await openWindow(t);
  await page.goto(`${server.url}/login`);
  await page.getByLabel("Username").waitFor();
  await importApp(page, "ui/dom.js", "ui/buttons.js", "ui/form.js", "ui/states.js", ...modules);
  await page.evaluate(() => {
    window.place = document.createElement("div");
    document.getElementById("app").replaceChildren(window.place);
  });
  return page;
}

browserTest("a redraw keeps what the user is doing", async (t) => {
  const page = await emptyPage(t, "ui/paged-list.js");

  await t.test("a button that looks the same gets its new action", async () => {
    await page.evaluate(() => {
      const { button, update } = window.app;
      window.pressed = [];
      for (const n of [1, 2]) {
        const more = button("More", () => window.pressed.push(n));
        update(window.place, more);
      }
    });
    await button(page, "More").click();
    assert.deepEqual(await page.evaluate(() => window.pressed), [2]);
  });

  await t.test("entries keep their elements, focus and scroll through any change of order", async () => {
    const faults = await page.evaluate(() => {
      const { h, update } = window.app;
      const entry = (key) => h("li", { key }, h("button", {}, key));
      const draw = (keys) => update(window.place, keys.length > 3 && h("p", {}, "Many"), h("ul", {}, keys.map(entry)));
      draw([..."abc"]);
      const list = window.place.querySelector("ul");
      Object.assign(list.style, { height: "20px", overflow: "auto", overflowAnchor: "none" });
      const focused = list.querySelectorAll("button")[1];
      focused.focus();
      list.scrollTop = 7;
      let blurs = 0;
      focused.onblur = () => blurs++;
      return ["zabc", "cbaz", "bxy", "xyb", "ybqrsx", "ab"].filter((order) => {
        draw([...order]);
        const isKept = list.isConnected && document.activeElement === focused && !blurs && list.scrollTop === 7;
        return !isKept || list.textContent !== order;
      });
    });
    assert.deepEqual(faults, []);
  });

  await t.test("a kept element stays in the page, however its wrapper is redrawn", async () => {
    const outcome = await page.evaluate(() => {
      const { h, keep, update } = window.app;
      const video = keep(h("video"));
      update(window.place, h("div", {}, "One", video));
      const moves = new MutationObserver(() => {});
      moves.observe(window.place, { childList: true, subtree: true });
      update(window.place, h("div", { class: "wide" }, "Two", video));
      const moved = moves.takeRecords().length;
      update(window.place, h("section", {}, h("p", {}, video)));
      return { moved, html: window.place.innerHTML, isSame: window.place.querySelector("video") === video };
    });
    assert.deepEqual(outcome, { moved: 0, html: "<section><p><video></video></p></section>", isSame: true });
  });

  await t.test("a long list makes only the entries that have changed", async () => {
    const outcome = await page.evaluate(() => {
      const { h, updateList } = window.app;
      const made = [];
      const entry = (text) => ({
        key: text[0],
        version: text,
        make() {
          made.push(text);
          return h("p", {}, text);
        },
      });
      for (const texts of ["a1 b1 c1", "z1 a1 c2", "z1 a1 c2"]) updateList(window.place, texts.split(" ").map(entry));
      return { made: made.join(" "), shown: window.place.textContent };
    });
    assert.deepEqual(outcome, { made: "a1 b1 c1 z1 c2", shown: "z1a1c2" });
  });

  await t.test("a form follows new values, except in the fields that the user has changed", async () => {
    await page.evaluate(() => {
      const { checkbox, choice, field, form, update } = window.app;
      const sizes = ["S", "M", "L"].map((size) => [size, size]);
      const action = () => Promise.reject(new Error("not saved"));
      window.draw = (text, checked, size) => {
        const fields = ["Edited", "Untouched"].map((name) => [
          field(`${name} text`, `${name}Text`, { value: text }),
          checkbox(`${name} box`, `${name}Box`, { checked }),
          choice(`${name} size`, `${name}Size`, sizes, { value: size }),
        ]);
        update(window.place, form({ submit: "Save", action }, fields));
      };
      window.draw("old", false, "S");
    });
    const values = () => page.evaluate(() => [...new FormData(document.forms[0]).values()].join(" "));
    await page.getByLabel("Edited text").fill("mine");
    await page.getByLabel("Edited size").selectOption("L");
    await button(page, "Save").click();
    await sees(page, "Not saved.");
    await page.evaluate(() => window.draw("new", true, "M"));
    assert.equal(await values(), "mine on L new on M");
    await sees(page, "Not saved.");

    // Once the user's values have been saved, those fields follow again.
    await page.evaluate(() => window.draw("mine", true, "L"));
    await page.evaluate(() => window.draw("newest", false, "S"));
    assert.equal(await values(), "newest S newest S");
  });

  await t.test("a list repeats no entry, and keeps its length through a reload and an outage", async () => {
    await page.evaluate(() => {
      const { h, pagedList, SwitchboardError } = window.app;
      window.entries = Array.from({ length: 120 }, (_, n) => `entry ${n}`);
      window.list = pagedList({
        async list({ limit, offset }) {
          if (window.isDown) throw new SwitchboardError("NETWORK_ERROR", "down");
          return window.entries.slice(offset, offset + limit);
        },
        keyOf: (entry) => entry,
        item: (entry) => h("li", {}, entry),
        none: () => "None",
      });
      window.place.replaceChildren(window.list);
    });
    const shown = () => page.getByRole("listitem").allTextContents();
    await sees(page, "entry 49");
    await page.evaluate(() => window.entries.unshift("newest"));
    await button(page, "Show more").click();
    await sees(page, "entry 98");
    assert.equal((await shown()).length, 99);
    await page.evaluate(() => window.list.reload());
    assert.deepEqual(await shown(), await page.evaluate(() => window.entries.slice(0, 100)));
    await page.evaluate(() => {
      window.isDown = true;
      return window.list.reload();
    });
    await sees(page, "This page may be out of date.");
    assert.equal((await shown()).length, 100);
  });
});

browserTest("errors are put into words", async (t) => {
  const page = await emptyPage(t, "ui/format.js");
  const explain = (message) =>
    page.evaluate((message) => {
      const { explain, SwitchboardError } = window.app;
      return explain(new SwitchboardError("REFUSED", message), (name) => ({ oldName: "Former name" })[name]);
    }, message);
  assert.match(await explain("banned until 2026-12-24T12:46:04Z"), /^Banned until 2\d Dec 2026, \d\d:\d\d\.$/);
  assert.equal(await explain("new_pin must differ from oldName"), "New PIN must differ from Former name.");
  assert.equal(await explain("try again in 14m59s"), "Try again in 15 minutes.");
  assert.equal(await explain("you need the kickMembers permission"), "You need the “kick members” permission.");
  assert.equal(await explain("you cannot delete the channel myChannel"), "You cannot delete the channel myChannel.");
  const fault = await page.evaluate(() => window.app.explain(new TypeError("x is not a function")));
  assert.match(fault, /^That did not work in this browser/);
});
