// What the views' lists have in common.

import { element } from "../page/dom.js";

/** Make `nodes` the children. Those that stay are not touched, so they keep the focus and a selection. */
export function arrange(parent, nodes) {
  const wanted = new Set(nodes);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const node of nodes) {
    if (node === next) next = next.nextElementSibling;
    else parent.insertBefore(node, next);
  }
}

/** Text that ends in a channel's id. Where it is too long, the bank's name is cut short and not the number. */
export function numbered(text) {
  const pieces = text.split(/(?=\/\d+$)/).map((piece) => element("span", {}, piece));
  return element("span", { class: "numbered" }, pieces);
}

/** A cell of two lines, of which the second is faint. */
export const pair = (attributes, first, ...second) =>
  element(
    "div",
    { ...attributes, class: `pair ${attributes.class ?? ""}` },
    element("b", {}, first),
    element("span", { class: "faint" }, second),
  );
