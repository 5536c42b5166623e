import { allPages } from "switchboard-client";
import { client } from "../client.js";
import { h } from "../ui/dom.js";
import { empty, loaded } from "../ui/states.js";
import { enter } from "./frame.js";
import { picker } from "./picker.js";

/** @param {AbortSignal} signal */
export function rosterPicker(signal) {
  return loaded(async () => {
    const names = await allPages((page) => client.auth.roster(page));
    if (!names.length) return empty("people", "The roster is empty", h("p", {}, "An administrator can add names."));
    return [
      picker(names.map((name) => ({ name, pick: () => client.auth.loginFromRoster(name).then(enter) }))),
      h("p", { class: "muted footnote" }, "Pick your name to chat and call. Anything more needs a password or PIN."),
    ];
  }).follow(signal);
}
