// The web app's way of redrawing, and the lists and forms that are built on it.

import assert from "node:assert/strict";
import { button, importApp, sees } from "./support/app.js";
import { browserTest, openWindow } from "./support/browser.js";
import { PHONE } from "./support/screens.js";
import { startServer } from "./support/server.js";

/** A page with the app's building blocks on `window.app`, and an empty `window.place`. */
async function emptyPage(t, ...modules) {
  const server = await startServer(t);
  const page = await openWindow(t, { hasTouch: true });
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

  await t.test("the focus never passes to another entry's button", async () => {
    const outcome = await page.evaluate(() => {
      const { h, update } = window.app;
      const focusFirstAndRedraw = (entry, after) => {
        update(window.place, ["a", "b"].map(entry));
        window.place.querySelector("button").focus();
        update(window.place, after.map(entry));
        return window.place.querySelector(":focus")?.textContent ?? "none";
      };
      return {
        entryRemoved: focusFirstAndRedraw((key) => h("p", { key }, h("button", { key: "remove" }, key)), ["b"]),
        entryMoved: focusFirstAndRedraw((key, at) => h("p", { key: at }, h("button", { key }, key)), ["b", "a"]),
        keysRepeated: focusFirstAndRedraw((name) => h("button", { key: "same" }, name), ["a", "b"]),
      };
    });
    assert.deepEqual(outcome, { entryRemoved: "none", entryMoved: "a", keysRepeated: "a" });
  });

  await t.test("a tap reaches the entry that was touched, though the list changes under the finger", async () => {
    await page.evaluate(() => {
      const { button, h, update } = window.app;
      window.pressed = [];
      const remove = (key) => button(`Remove ${key}`, () => window.pressed.push(key));
      window.draw = (keys) =>
        update(
          window.place,
          keys.map((key) => h("p", { key }, remove(key))),
        );
      window.draw(["a", "b"]);
      addEventListener("pointerdown", () => window.draw(["b", "a"]), { once: true });
      // A browser raises a tap's click some time after the release. Here that is always after a timer with no delay.
      const { setTimeout } = window;
      window.setTimeout = (run, delayMs) => (delayMs ? setTimeout(run, 60_000) : queueMicrotask(run));
      addEventListener("click", () => Object.assign(window, { setTimeout }), { capture: true, once: true });
    });
    await button(page, "Remove a").tap();
    await sees(page, "Remove bRemove a");
    assert.deepEqual(await page.evaluate(() => window.pressed), ["a"]);
  });

  await t.test("an element keeps the key that it was given last", async () => {
    const isSame = await page.evaluate(() => {
      const { h, keyed, update } = window.app;
      const shown = ["One", "Two", "Three"].map((title) => {
        update(window.place, keyed("subject", h("section", { key: title })));
        return window.place.firstChild;
      });
      return new Set(shown).size === 1;
    });
    assert.ok(isSame);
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
          if (window.refusal) throw new SwitchboardError(window.refusal, "no list");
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

    const reloadRefused = (code) =>
      page.evaluate((code) => {
        window.refusal = code;
        return window.list.reload();
      }, code);
    for (const outage of ["NETWORK_ERROR", "BAD_RESPONSE"]) {
      await reloadRefused(outage);
      await sees(page, "This page may be out of date.");
      assert.equal((await shown()).length, 100, outage);
    }
    await reloadRefused("BAD_RESPONSE");
    const toasts = await page.locator(".toast").allTextContents();
    assert.deepEqual(toasts, [...new Set(toasts)]);

    // Entries that the user may not see any more do not come back.
    await reloadRefused("FORBIDDEN");
    await page.evaluate(() => window.list.redraw());
    assert.deepEqual(await shown(), []);
  });
});

browserTest("a long text to copy shows whole on a phone, and the theme follows another tab", async (t) => {
  const page = await emptyPage(t, "ui/layout.js");
  await page.setViewportSize(PHONE);
  const text = `https://chat.example.com/invite/${"0123456789".repeat(8)}`;
  await page.evaluate((text) => window.app.update(window.place, window.app.copyBox("Link", text)), text);
  const box = page.getByRole("textbox", { name: "Link" });
  assert.equal(await box.inputValue(), text);
  assert.ok(await box.evaluate((box) => box.scrollWidth <= box.clientWidth && box.scrollHeight <= box.clientHeight));

  const otherTab = await page.context().newPage();
  await otherTab.goto(page.url());
  await importApp(otherTab, "theme.js");
  await otherTab.evaluate(() => window.app.setTheme("dark"));
  await page.locator("html[data-theme=dark]").waitFor();
});

browserTest("the Enter that opens a confirmation does not also confirm it", async (t) => {
  const page = await emptyPage(t, "ui/dialog.js");
  await page.evaluate(() => {
    window.deletions = 0;
    window.app.confirmDialog("Delete it?", "It goes for good.", "Delete", () => window.deletions++);
  });
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  assert.equal(await page.evaluate(() => window.deletions), 0);
});

browserTest("errors are put into words", async (t) => {
  const page = await emptyPage(t, "ui/explain.js");
  const explain = (message) =>
    page.evaluate((message) => {
      const { explain, SwitchboardError } = window.app;
      return explain(new SwitchboardError("REFUSED", message), (name) => ({ oldName: "Former name" })[name]);
    }, message);
  assert.match(await explain("banned until 2026-12-24T12:46:04Z"), /^Banned until 2\d Dec 2026, \d\d:\d\d\.$/);
  assert.equal(await explain("new_pin must differ from oldName"), "New PIN must differ from Former name.");
  assert.equal(await explain("q must be at most 8 words"), "The search must be at most 8 words.");
  assert.equal(await explain("you need the kickMembers permission"), "You need the “kick members” permission.");
  assert.equal(await explain("you cannot delete the channel myChannel"), "You cannot delete the channel myChannel.");
  const owned = "account owns Launch 2026-12-24T12:46:04Z, which has other members";
  assert.equal(await explain(`this ${owned}`), `This ${owned}.`);
  const fault = await page.evaluate(() => window.app.explain(new TypeError("x is not a function")));
  assert.match(fault, /^That did not work in this browser/);
});
