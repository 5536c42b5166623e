import { h } from "../ui/dom.js";
import { checkbox } from "../ui/form.js";
import { searchBox } from "../ui/layout.js";
import { pagedList } from "../ui/paged-list.js";
import { findProfile, list, PROFILES } from "./api.js";

/** @import { Profile } from "./api.js" */

/**
 * Ticks profiles in and out of `chosen`. It lists those that are in, and finds the others by search.
 * @param {Map<string, string>} chosen Usernames by profile id. A name is empty until its profile has been ticked here.
 * @param {(profile: Profile) => string} whyFixed Says why a profile cannot be ticked in or out, or returns "".
 */
export function profileChooser(chosen, whyFixed) {
  let q = "";
  let listed = [...chosen.keys()];

  /** @param {{ id: string, profile: Profile | null }} entry */
  const box = ({ id, profile }) => {
    if (!profile) return h("li", { hidden: true }); // it was deleted after the group was read
    const { name, displayName } = profile;
    const onchange = () => {
      if (chosen.has(id)) chosen.delete(id);
      else chosen.set(id, name);
    };
    const reason = whyFixed(profile);
    const hint = [name !== displayName && name, reason].filter(Boolean).join(" · ");
    const attributes = { hint, checked: chosen.has(id), disabled: Boolean(reason), onchange };
    return h("li", {}, checkbox(displayName, "profile", attributes));
  };

  /** @param {{ limit: number, offset: number }} page */
  const find = async ({ limit, offset }) => {
    if (q)
      return (await list(PROFILES, "profiles", { q, limit, offset })).map((profile) => ({ id: profile.id, profile }));
    return Promise.all(
      listed.slice(offset, offset + limit).map(async (id) => ({ id, profile: await findProfile(id) })),
    );
  };

  const found = pagedList({
    className: "choices",
    list: find,
    keyOf: ({ id }) => id,
    none: () => h("small", {}, q ? "No profile matches." : "Nobody yet. Search to add someone."),
    item: box,
  });
  const search = searchBox("Search profiles to add", (query) => {
    q = query;
    listed = [...chosen.keys()];
    found.restart();
  });
  return [search, found];
}
