const KEY = "switchboard.theme";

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
  addEventListener("storage", applyTheme);
}

function applyTheme() {
  document.documentElement.dataset.theme = currentTheme();
}
