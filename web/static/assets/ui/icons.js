import { svg } from "./dom.js";

const MIC = "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21";
const CAMERA = "M3 8a2 2 0 0 1 2-2h9a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2zM16 10.5l5-3v9l-5-3";
const SLASH = "M3 3l18 18";
const CIRCLE = "M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0";

/** Outlines on a grid of 24. */
const PATHS = {
  alert: `${CIRCLE}M12 7.5v5.5M12 16.5v.01`,
  block: `${CIRCLE}M5.6 5.6l12.8 12.8`,
  camera: CAMERA,
  cameraOff: CAMERA + SLASH,
  chat: "M4 6a2 2 0 0 1 2-2h12a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2h-7l-5 4v-4a2 2 0 0 1-2-2z",
  check: "M5 12.5l4.5 4.5L19 7.5",
  clip: "M19 11.5l-7 7a4.6 4.6 0 0 1-6.5-6.5l7.5-7.5a3 3 0 0 1 4.3 4.3l-7.3 7.3a1.5 1.5 0 0 1-2.1-2.1l6.6-6.5",
  clock: `${CIRCLE}M12 7.5V12l3 2`,
  close: "M6 6l12 12M18 6L6 18",
  compass: `${CIRCLE}M15.5 8.5l-2 5-5 2 2-5z`,
  expand: "M4 9V4h5M20 9V4h-5M4 15v5h5M20 15v5h-5",
  hangUp: "M2.5 13c5-5 14-5 19 0l-2 3-4-1.5V12c-2-.7-5-.7-7 0v2.5l-4 1.5z",
  hash: "M10 4L8 20M16 4l-2 16M5 9h15M4 15h15",
  invite: "M5.5 8a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0M3 20a6 6 0 0 1 12 0M19 8v6M16 11h6",
  link: "M10 14a4 4 0 0 0 5.7 0l3.3-3.3A4 4 0 0 0 13.3 5L12 6.3M14 10a4 4 0 0 0-5.7 0L5 13.3a4 4 0 0 0 5.7 5.7l1.3-1.3",
  lock: "M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3",
  menu: "M4 7h16M4 12h16M4 17h16",
  mic: MIC,
  micOff: MIC + SLASH,
  node: "M7 7h10v10H7zM10 3v4M14 3v4M10 17v4M14 17v4M3 10h4M3 14h4M17 10h4M17 14h4",
  people: "M5.5 8a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0M3 20a6 6 0 0 1 12 0M16 5a3.5 3.5 0 0 1 0 6M18 15a6 6 0 0 1 3 5",
  person: "M8 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0M5 21a7 6 0 0 1 14 0",
  phone: "M4 4h4.5l1.5 4.5-2 2a12 12 0 0 0 5.5 5.5l2-2 4.5 1.5V20C11 20 4 13 4 4z",
  plus: "M12 5v14M5 12h14",
  relay: "M4 18l8-9 8 9M10 7a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
  screen: "M3 5h18v11H3zM8 20h8M12 13V8M9.5 10.5L12 8l2.5 2.5",
  search: "M4 11a7 7 0 1 0 14 0a7 7 0 1 0-14 0M16 16l5 5",
  send: "M12 19V5M6 11l6-6 6 6",
  settings: "M4 7h9M17 7h3M4 17h3M11 17h9M13 7a2 2 0 1 0 4 0a2 2 0 1 0-4 0M7 17a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
  shield: "M12 3l7.5 3v6c0 4.5-3 7.5-7.5 9-4.5-1.5-7.5-4.5-7.5-9V6z",
  signal: "M5 19v-3M9.7 19v-6M14.3 19V9M19 19V5",
  speaker: "M4 9.5h3.5L12 5.5v13l-4.5-4H4zM15.5 9a4.5 4.5 0 0 1 0 6M18 6a8.5 8.5 0 0 1 0 12",
  trash: "M4 7h16M9 7V4h6v3M6.5 7l1 13h9l1-13",
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
}
