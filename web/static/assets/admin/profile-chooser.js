import { h } from "../ui/dom.js";
import { checkbox } from "../ui/form.js";
import { searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { item, list } from "./api.js";

/** @import { Profile } from "./api.js" */

/**
 * Ticks profiles in and out of `chosen`. It lists those that are in, and finds the others by search.
 * @param {Set<string>} chosen
 */
export function profileChooser(chosen) {
  let q = "";
  let listed = [...chosen];
  /** @param {Profile} profile */
  const box = ({ id, name, displayName }) => {
    const onchange = () => chosen.delete(id) || chosen.add(id);
    return h(
      "li",
      {},
      checkbox(displayName, "profile", { hint: name === displayName ? "" : name, checked: chosen.has(id), onchange }),
    );
  };
  const found = pagedList({
    className: "choices",
    list: ({ limit, offset }) =>
      q
        ? list("/api/profiles", "profiles", { q, limit, offset })
        : Promise.all(listed.slice(offset, offset + limit).map((id) => item("GET", "/api/profiles", id))),
    keyOf: ({ id }) => id,
    none: () => h("small", {}, q ? "No profile matches." : "Nobody yet. Search to add someone."),
    item: box,
  });
  const search = searchBox("Search profiles to add", (query) => {
    q = query;
    listed = [...chosen];
    found.restart();
  });
  return [search, found];
}
