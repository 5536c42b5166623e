import { Topic } from "./ui/topic.js";

const KEY = "switchboard.theme";

export const themeChanged = new Topic();

/** "system", "light" or "dark". */
export function currentTheme() {
  try {
    return localStorage.getItem(KEY) ?? "system";
  } catch {
    return "system"; // the meeting page, in a frame that may not use storage
  }
}

/** @param {string} theme */
export function setTheme(theme) {
  localStorage.setItem(KEY, theme);
  applyTheme();
}

/** Applies the chosen theme, now and whenever another tab changes it. */
export function followTheme() {
  applyTheme();
  addEventListener("storage", ({ key }) => key === KEY && applyTheme());
}

function applyTheme() {
  document.documentElement.dataset.theme = currentTheme();
  themeChanged.notify();
}
