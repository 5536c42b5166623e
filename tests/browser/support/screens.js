// What every screen of the web app must meet. With SCREENSHOTS set to a folder, it also saves a picture of each.

import assert from "node:assert/strict";
import { join } from "node:path";
import { assertAccessible } from "./app.js";
import { DEADLINE_MS, until } from "./wait.js";

/** Options for a test of many steps. Each step keeps its own deadline, but on a busy machine they add up. */
export const LONG_STORY = { timeout: 6 * DEADLINE_MS };

export const PHONE = { width: 360, height: 720 };

export const tile = (page, name) => page.getByRole("figure", { name, exact: true });

/** Waits until a tile shows moving pictures. */
export function playing(figure) {
  return until("the picture plays", () =>
    figure.locator("video").evaluate((video) => video.videoWidth > 0 && !video.paused),
  );
}

/** Nothing serious from axe-core in either theme, and no control that is out of reach by keyboard or at phone width. */
export async function assertUsable(page, name) {
  const size = page.viewportSize();
  await assertAccessible(page);
  await page.emulateMedia({ colorScheme: "light" });
  await photograph(page, `${name}-desktop`);
  assert.deepEqual(await missedByKeyboard(page), [], `${name} by keyboard`);
  await page.setViewportSize(PHONE);
  const outside = await page.evaluate(async () => {
    await new Promise(requestAnimationFrame);
    const sticksOut = ({ width, left, right }) => width > 0 && (left < 0 || right > innerWidth + 1);
    const controls = [...document.querySelectorAll("button, a, input, select, textarea, h1, .tile")];
    return controls.filter((control) => sticksOut(control.getBoundingClientRect())).map(({ outerHTML }) => outerHTML);
  });
  await photograph(page, `${name}-phone`);
  assert.deepEqual(outside, [], `${name} at phone width`);
  await page.setViewportSize(size);
}

/** Presses Tab until `control` has the focus, and then Enter. */
export async function pressByKeyboard(control) {
  await control.waitFor();
  const { keyboard } = control.page();
  for (let tabs = 0; !(await control.evaluate((element) => element === document.activeElement)); tabs++) {
    assert.ok(tabs < 60, `the keyboard does not reach ${control}`);
    await keyboard.press("Tab");
  }
  await keyboard.press("Enter");
}

/** Presses Tab all the way round, and lists the controls that it does not reach. The focus then goes back. */
async function missedByKeyboard(page) {
  const tour = await page.evaluateHandle(() => {
    const scope = [...document.querySelectorAll("dialog:modal")].at(-1) ?? document;
    const controls = () =>
      [...scope.querySelectorAll("button, a, input, select, textarea, summary")].filter(
        (control) => control.checkVisibility({ visibilityProperty: true }) && !control.matches(":disabled, [inert] *"),
      );
    const reached = new Set();
    const note = ({ target }) => reached.add(target);
    const start = document.activeElement;
    document.addEventListener("focusin", note);
    const wanted = controls();
    return {
      size: wanted.length,
      // A control that a redraw has removed meanwhile is not missed.
      missed: () => controls().filter((control) => wanted.includes(control) && !reached.has(control)),
      end() {
        document.removeEventListener("focusin", note);
        document.activeElement.blur();
        start.focus({ preventScroll: true });
      },
    };
  });
  const missed = () => tour.evaluate((tour) => tour.missed().map(({ outerHTML }) => outerHTML));
  // Each round leaves room for the other stops, such as a region that scrolls.
  const round = (await tour.evaluate(({ size }) => size)) + 4;
  for (let rounds = 0; rounds < 3 && (await missed()).length; rounds++) {
    for (let tabs = 0; tabs < round; tabs++) await page.keyboard.press("Tab");
  }
  const result = await missed();
  await tour.evaluate((tour) => tour.end());
  return result;
}

/** Saves a picture in each theme. */
async function photograph(page, name) {
  if (!process.env.SCREENSHOTS) return;
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({
      path: join(process.env.SCREENSHOTS, `${name}-${colorScheme}.png`),
      animations: "disabled",
    });
  }
}
