import { link } from "../router.js";
import { avatar } from "../ui/avatar.js";
import { button } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { correspondents } from "./history.js";
import { navLink } from "./nav-link.js";
import { nameOf } from "./people.js";

/** Those with something unread are shown besides. */
const RECENT = 5;

let showAll = false;

/**
 * The sidebar's list of direct conversations. Nothing while there is none.
 * @param {() => void} redraw
 */
export function peopleList(redraw) {
  const all = correspondents().map((person) => ({ ...person, unread: person.log.unread }));
  if (!all.length) return null;
  const shown = all.filter(({ unread }, index) => showAll || index < RECENT || unread.length);
  const entries = shown.map(({ userId, lastName, unread }) => {
    const name = nameOf(userId, lastName);
    const missed = unread.some(({ kind }) => kind === "missed-call");
    const marks = [
      missed && h("span", { class: "missed", role: "img", "aria-label": "missed call" }, icon("hangUp")),
      unread.length > 0 &&
        h("span", { class: "count" }, unread.length, h("span", { class: "visually-hidden" }, " new")),
    ];
    return h("li", { key: userId }, navLink(link("messages", userId), avatar(userId, name), name, marks));
  });
  const toggle = () => {
    showAll = !showAll;
    redraw();
  };
  return [
    h("div", { class: "nav-heading" }, "Direct messages"),
    h("ul", { "aria-label": "Direct messages" }, entries),
    (showAll || shown.length < all.length) &&
      button(showAll ? "Show fewer" : `Show all ${all.length}`, toggle, {
        class: "link more",
        key: "all people",
      }),
  ];
}
