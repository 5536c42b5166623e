import { h } from "../ui/dom.js";
import { moment } from "../ui/format.js";
import { card, row } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { empty } from "../ui/states.js";
import { list } from "./api.js";

/** An action that is missing here is shown by its own name. */
const ACTIONS = new Map([
  ["signin", "Signed in"],
  ["signin.failed", "Sign-in failed"],
  ["setup", "Set up Switchboard"],
  ["password.change", "Password changed"],
  ["pin.change", "PIN changed"],
  ["totp.enable", "Two-step sign-in turned on"],
  ["totp.disable", "Two-step sign-in turned off"],
  ["totp.reset", "Two-step sign-in removed by the operator"],
  ["totp.recover", "A recovery code was used"],
  ["backup.restore", "Backup restored"],
  ["keys.rotate", "Signing keys replaced"],
  ["refresh.reused", "A spent refresh token was used again"],
  ["import", "Users imported"],
  ["profile.create", "Profile created"],
  ["profile.update", "Profile changed"],
  ["profile.lock", "Profile locked"],
  ["profile.unlock", "Profile unlocked"],
  ["profile.delete", "Profile deleted"],
  ["server.manage", "Server changed"],
  ["group.create", "Group created"],
  ["group.update", "Group changed"],
  ["group.delete", "Group deleted"],
  ["permission.create", "Permission created"],
  ["permission.delete", "Permission deleted"],
  ["settings.update", "Settings changed"],
  ["key.create", "API key created"],
  ["key.revoke", "API key revoked"],
  ["session.issue", "Session issued"],
  ["sessions.end", "Signed out everywhere"],
  ["node.provision", "Node provisioned"],
]);

export function auditLog() {
  const entries = pagedList({
    list: (page) => list("/api/admin/audit", "entries", page),
    keyOf: ({ id }) => id,
    none: () => empty("shield", "Nothing has happened yet"),
    item: ({ at, action, actorName, targetName, address, detail }) =>
      row(
        {
          title: [ACTIONS.get(action) ?? action, targetName].filter(Boolean).join(": "),
          detail: [actorName && actorName !== targetName && `By ${actorName}`, detail, address]
            .filter(Boolean)
            .join(" · "),
        },
        h("small", {}, moment(at)),
      ),
  });
  return card("Audit log", "Sign-ins, failures and administrative acts, newest first.", entries);
}
