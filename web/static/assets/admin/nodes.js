import { client } from "../client.js";
import { button } from "../ui/buttons.js";
import { confirmDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { field, form } from "../ui/form.js";
import { moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { item, list, PROFILES } from "./api.js";
import { showSecret } from "./secret.js";

/** @param {import("./view.js").View} view */
export function nodes(view) {
  const provisioned = pagedList({
    list: (page) => list(PROFILES, "profiles", { node: "true", ...page }),
    keyOf: ({ id }) => id,
    none: () => empty("node", "No nodes yet"),
    item: nodeRow,
  });
  /** @param {Record<string, string>} values */
  const action = async ({ mac, displayName }) => {
    const { nodeToken } = await client.request("POST", "/api/provision", {
      mac,
      displayName: displayName || undefined,
    });
    showSecret("Node token", "The device signs in with its MAC address and this token.", nodeToken);
    await provisioned.reload();
  };
  const provisioning = form(
    { submit: "Provision", action, clear: true },
    h(
      "div",
      { class: "pair" },
      field("MAC address", "mac", { required: true, autocomplete: "off", placeholder: "AA:BB:CC:DD:EE:FF" }),
      field("Display name", "displayName", { autocomplete: "off", placeholder: "Front door" }),
    ),
  );
  const reveal = async () => {
    const { install_secret: secret } = await client.request("GET", "/api/auth/install-secret");
    showSecret("Install secret", "Whoever has this can sign in as any provisioned node.", secret);
  };
  return [
    card("New node", "A node is a device with no screen, such as a doorbell, that signs in by itself.", provisioning),
    card("Nodes", "To see a node’s token again, provision its MAC address again.", view.live(provisioned)),
    card("Install secret", "Every node’s token is derived from it.", button("Show secret", reveal)),
  ];
}

/**
 * @param {import("./api.js").Profile} node
 * @param {() => Promise<void>} reload
 */
function nodeRow({ id, displayName, mac, createdAt }, reload) {
  const revoke = () =>
    confirmDialog(
      `Revoke ${displayName}?`,
      "It is signed out, and stays out unless it is provisioned again.",
      "Revoke",
      () => item("DELETE", PROFILES, id).finally(reload),
    );
  return row(
    { title: displayName, detail: `${mac} · added ${moment(createdAt)}` },
    button("Revoke", revoke, { "aria-label": `Revoke ${displayName}`, class: "button caution" }),
  );
}
