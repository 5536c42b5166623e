// What a person does on the meeting page.

import { button } from "./app.js";
import { openWindow } from "./browser.js";

/** The messages in the chat, in their order. */
export const texts = (page) => page.locator(".message-text").allTextContents();

export async function join(page, name) {
  await page.getByLabel("Your name").fill(name);
  await page.getByLabel("Your name").press("Enter");
  await button(page, "Leave").waitFor();
}

/** A window whose camera was left off, which spares the machine the video. */
export async function windowWithoutCamera(t, options) {
  const page = await openWindow(t, options);
  await page.context().addInitScript(() => {
    if (location.protocol === "http:") localStorage.setItem("switchboard.preference.videoOff", "true");
  });
  return page;
}

/** A new window in which a guest has joined the meeting at `url`. */
export async function guestAt(t, url, name, options) {
  const page = await windowWithoutCamera(t, options);
  await page.goto(url);
  await join(page, name);
  return page;
}

/** From its next load on, the page finds no network path to any peer. */
export function blockDirectPaths(page) {
  return page.addInitScript(() => {
    const { setRemoteDescription } = RTCPeerConnection.prototype;
    RTCPeerConnection.prototype.addIceCandidate = async () => {};
    RTCPeerConnection.prototype.setRemoteDescription = function ({ type, sdp }) {
      return setRemoteDescription.call(this, { type, sdp: sdp.replace(/a=candidate:.*\r\n/g, "") });
    };
  });
}
