// One row of a form: what is typed on the left, and the value in force on the right.

import { Refusal } from "../link/api.js";
import { element, setText } from "../page/dom.js";
import { readNumber, show, written } from "../page/units.js";
import { isTable, same } from "../plan/patches.js";

const IN_HERTZ = ["Hz", "S/s"];
let fieldsMade = 0;

/**
 * `kind` is "number", "frequency", "text", "switch", "menu" or "reading", which only shows a value. A menu has
 * `options`, each a value and its words. The field is offered only `when` that holds for what the form has now.
 * Emptying one that is `required` takes out the table that it is in. It cannot be set together with its `rivals`, which
 * are keys.
 */
export class Field {
  /** The plan's value, as written and as the control would hold it. */
  #written;
  #original;
  /** What the control held when the change under way was sent. */
  #sent;
  #wasSent = false;
  /** The plan's value when the user began to edit this. */
  seen;
  /** It was emptied for a rival. That counts as an edit, though it is left to the service to take the value out. */
  displaced = false;

  constructor({ key, path = key.split("."), title, unit = "", kind, options, empty = "auto", fixed, ...rest }) {
    kind ??= options ? "menu" : IN_HERTZ.includes(unit) ? "frequency" : "number";
    Object.assign(this, { key, path, title, unit, kind, options, empty, ...rest });
    const id = `field-${(fieldsMade += 1)}`;
    const common = { id, name: key, disabled: fixed, hidden: kind === "reading", "aria-describedby": `${id}-refusal` };
    const typed = { autocomplete: "off", autocapitalize: "off", spellcheck: "false", placeholder: empty };
    const option = ([value, words]) => element("option", { value: String(value) }, words);
    this.input = options
      ? element("select", common, [["", empty], ...options].map(option))
      : element("input", { ...common, ...(kind === "switch" ? { type: "checkbox" } : typed) });
    this.output = element("output", { for: id, "aria-live": "off" });
    this.other = element("p", { class: "other", role: "status" });
    this.refusal = element("p", { id: `${id}-refusal`, class: "refusal", role: "alert" });
    const parts = [element("label", { for: id }, title), this.input, this.output, this.other, this.refusal];
    this.node = element("div", { class: `field ${kind}`, "data-key": key }, parts);
    this.#original = this.entry;
  }

  get entry() {
    return this.input[this.kind === "switch" ? "checked" : "value"];
  }

  set entry(value) {
    if (value !== this.entry) this.input[this.kind === "switch" ? "checked" : "value"] = value;
  }

  get edited() {
    return this.displaced || this.entry !== this.#original;
  }

  get typedSinceSent() {
    return this.#sent !== undefined && this.entry !== this.#sent;
  }

  /** What the user is editing has been changed, by someone else or by a drag. */
  get contested() {
    return this.edited && !same(this.seen ?? null, this.#written ?? null);
  }

  /** For the plan, or null for the default. Frequencies stay text, which the service reads exactly. */
  get value() {
    if (this.kind === "switch") return this.entry;
    if (this.options) return this.options.find(([value]) => String(value) === this.entry)?.[0] ?? null;
    const text = this.entry.trim();
    if (!text || this.kind === "text") return text || null;
    const { number, exact, problem } = readNumber(text, this.unit);
    if (problem) throw Object.assign(new Refusal(422, problem), { key: this.key });
    return this.kind === "frequency" ? exact : number;
  }

  #entryFor(value) {
    if (this.kind === "switch") return Boolean(value);
    // A table of settings turns its feature on.
    if (isTable(value)) return "true";
    // Such as a route that is written as "auto".
    if (this.options && !this.options.some(([option]) => option === value)) return "";
    if (this.kind === "frequency" && typeof value === "number") return written(value);
    // An input drops these, and would then seem edited.
    return String(value ?? "").replace(/[\r\n]/g, "");
  }

  /** Follow the plan, without disturbing what the user has typed. */
  load(value, resolved) {
    const typed = this.edited || this.typedSinceSent;
    this.#written = value;
    this.#original = this.#entryFor(this.kind === "switch" ? (value ?? resolved) : value);
    if (!typed) this.entry = this.#original;
    if (!this.edited) this.accept();
  }

  /** Take the plan's value as seen. */
  accept() {
    this.seen = this.#written;
  }

  displace() {
    this.displaced = true;
    this.entry = this.#entryFor(null);
  }

  revert() {
    this.displaced = false;
    this.entry = this.#original;
    this.accept();
  }

  sending() {
    this.#sent = this.entry;
    this.#wasSent = this.edited;
  }

  sent(applied) {
    if (applied && !this.typedSinceSent) this.revert();
    else if (applied && this.#wasSent) this.accept();
    this.#sent = undefined;
  }

  #inWords(value) {
    const option = this.options?.find(([each]) => each === value);
    if (option) return option[1];
    if (typeof value === "boolean" || isTable(value)) return value ? "on" : "off";
    if (typeof value !== "number") return value;
    if (this.kind === "number") return `${Number(value.toPrecision(10))} ${this.unit}`.trim();
    return show(value, this.unit, 9);
  }

  /** The plan's value, in words. */
  get theirs() {
    return this.#written === undefined ? this.empty : this.#inWords(this.#written);
  }

  show(resolved, inForce, reason) {
    const speaksForItself = this.kind === "switch" || this.kind === "text" || (this.options && this.entry);
    setText(this.output, resolved == null || speaksForItself ? "" : this.#inWords(resolved));
    this.output.classList.toggle("changed", !same(resolved ?? null, inForce ?? null));
    if (!this.edited && this.#sent === undefined) this.accept();
    const contested = this.contested && this.#sent === undefined;
    setText(this.other, contested ? `This has been changed to ${this.theirs} meanwhile.` : "");
    setText(this.refusal, reason);
    this.input.setAttribute("aria-invalid", Boolean(reason));
    if (reason || contested) this.node.closest("details")?.setAttribute("open", "");
  }
}
