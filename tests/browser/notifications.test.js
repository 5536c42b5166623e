import assert from "node:assert/strict";
import { button, sees, visit } from "./support/app.js";
import { browserTest } from "./support/browser.js";
import { startPushService } from "./support/push-service.js";
import { PASSWORD, startServer } from "./support/server.js";
import { record, until } from "./support/wait.js";

/** ben has turned notifications on and left the app, and ada is connected. */
async function awayWithNotifications(t) {
  const service = await startPushService(t);
  const webPush = { subject: "mailto:admin@example.com", allowedHosts: [service.origin] };
  const server = await startServer(t, { push: { webPush } });
  const [ada, { user }] = (await server.club("ada", "ben")).members;
  const ben = await visit(t, `${server.url}/account`, "ben", { permissions: ["notifications"] });
  // Chromium would subscribe at Google, and hear from there. The test carries both steps in its place.
  const subscribeHere = (subscription) => {
    PushManager.prototype.subscribe = async () => subscription;
  };
  await ben.evaluate(subscribeHere, service.subscription);
  await ben.addInitScript(subscribeHere, service.subscription);
  const devtools = await ben.context().newCDPSession(ben);
  let registrationId;
  devtools.on("ServiceWorker.workerRegistrationUpdated", ({ registrations }) => {
    registrationId ??= registrations[0]?.registrationId;
  });
  await devtools.send("ServiceWorker.enable");
  const displayed = record(devtools, "BackgroundService.backgroundServiceEventReceived");
  await devtools.send("BackgroundService.startObserving", { service: "notifications" });
  await devtools.send("BackgroundService.setRecording", { service: "notifications", shouldRecord: true });
  await button(ben, "Turn on").click();
  await button(ben, "Turn off").waitFor();

  await ben.goto(`${server.url}/api/health`);
  await ada.connect();

  const shown = () =>
    ben.evaluate(async () => {
      const notifications = await (await navigator.serviceWorker.ready).getNotifications();
      return notifications.map(({ title, body }) => `${title}: ${body}`);
    });
  const displays = () => displayed.filter((event) => /displayed/i.test(event.backgroundServiceEvent.eventName)).length;
  async function deliverNextPush() {
    const [data, before] = [await until("a push is sent", () => service.messages.shift()), displays()];
    await devtools.send("ServiceWorker.deliverPushMessage", { origin: server.url, registrationId, data });
    // Asking for the notifications while one is on its way to the screen can make Chromium forget it.
    await until("Chromium has displayed something", () => displays() > before);
  }
  const wantShown = (...texts) =>
    until(`the notifications are [${texts}]`, async () => `${await shown()}` === `${texts}`);
  return { server, ada, ben, user, deliverNextPush, wantShown };
}

browserTest("a call to someone whose app is closed shows a notification, and rings when they open it", async (t) => {
  const { server, ada, ben, user, deliverNextPush, wantShown } = await awayWithNotifications(t);
  const call = ada.calls.start(user.id);
  await deliverNextPush();
  await wantShown("ada: Incoming call");

  await ben.goto(server.url);
  await sees(ben, "Incoming voice call");
  await button(ben, "Decline").click();
  assert.equal(await until("the call has ended", () => call.endReason), "declined");
  // The push that ends the ring is not delivered here, so it is the page that takes the notification down.
  await wantShown();

  // Each page load registers the browser again.
  await ben.route("**/device-tokens*", (route) => route.abort());
  await ben.goto(`${server.url}/account`);
  await sees(ben.locator("#toasts"), "Notifications may not reach this browser");
  await sees(ben.getByRole("main"), "Notifications may not reach this browser");
  await ben.unroute("**/device-tokens*");
  await button(ben, "Try again").click();
  await button(ben, "Send a test").waitFor();
});

browserTest(
  "a ring's notification goes when the call is declined elsewhere, and says so when it is missed",
  async (t) => {
    const { server, ada, user, deliverNextPush, wantShown } = await awayWithNotifications(t);
    const phone = server.client();
    await phone.auth.login({ username: "ben", password: PASSWORD });
    const rings = record(phone, "call");
    await phone.connect();

    ada.calls.start(user.id);
    await deliverNextPush();
    await wantShown("ada: Incoming call");
    (await until("the phone rings", () => rings[0])).hangUp();
    await deliverNextPush();
    await wantShown();

    const second = ada.calls.start(user.id);
    await deliverNextPush();
    await wantShown("ada: Incoming call");
    second.hangUp();
    await deliverNextPush();
    await wantShown("ada: Missed call");
  },
);
