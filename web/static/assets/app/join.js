import { SwitchboardError } from "switchboard-client";
import { client, me } from "../client.js";
import { go, link } from "../router.js";
import { button } from "../ui/buttons.js";
import { formDialog, openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { checkbox, field, form } from "../ui/form.js";
import { ownRequests } from "./requests.js";
import { addServer } from "./servers.js";

/**
 * Joins a server and opens it.
 * @param {string} serverId
 * @param {{ password?: string, inviteId?: string }} [key]
 */
export async function joinServer(serverId, key) {
  open((await client.server(serverId).join(key)).server);
}

/**
 * Joins a server, asking for its password or for approval if it needs one.
 * @param {string} serverId
 */
export async function tryToJoin(serverId) {
  try {
    await joinServer(serverId);
  } catch (error) {
    const code = error instanceof SwitchboardError && error.code;
    if (code === "PASSWORD_REQUIRED") askPassword(serverId);
    else if (code === "PRIVATE_SERVER") askToJoin(serverId);
    else throw error;
  }
}

export function createServerDialog() {
  /** @param {Record<string, string>} values */
  const action = async ({ name, description, isPrivate }) =>
    open(await client.servers.create({ name, description, isPrivate: Boolean(isPrivate) }));
  formDialog(
    "Create a server",
    { submit: "Create", action },
    field("Name", "name", { required: true, value: `${me().displayName}’s place`, autocomplete: "off" }),
    field("Description", "description", { autocomplete: "off", hint: "Optional. Shown to people who find it." }),
    checkbox("Private", "isPrivate", {
      checked: true,
      hint: "People get in by invite, or by asking. Without this, anyone can find the server, join it and read its chat.",
    }),
  );
}

/** @param {import("switchboard-client").Server} server */
function open(server) {
  addServer(server);
  go(link("servers", server.id));
}

/** @param {string} serverId */
function askPassword(serverId) {
  const ask = button("Ask to join instead", () => {
    dialog.close();
    askToJoin(serverId);
  });
  const dialog = openDialog(
    "This server has a password",
    form(
      { submit: "Join", action: ({ password }) => joinServer(serverId, { password }), beside: ask },
      field("Server password", "password", { type: "password", autocomplete: "off", required: true }),
    ),
  );
}

/**
 * Asks to join a server, or changes the message of a request that is waiting. It ends on the server's page, which
 * shows the request.
 * @param {string} serverId
 */
export function askToJoin(serverId) {
  const earlier = ownRequests.get(serverId);
  const sent = earlier?.status === "pending" ? earlier.message : "";
  /** @param {Record<string, string>} values */
  const action = async ({ message }) => {
    await client.server(serverId).askToJoin(message);
    const href = link("servers", serverId);
    go(href, { replace: location.pathname.startsWith(href) });
  };
  const hint = sent ? "It replaces the message that you sent." : "Optional. Say who you are.";
  formDialog(
    "Ask to join",
    { submit: "Send request", action },
    h("p", { class: "muted" }, "Someone who runs this server decides who gets in."),
    field("Message", "message", { autocomplete: "off", value: sent, required: sent !== "", hint }),
  );
}
