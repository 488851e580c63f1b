// A form for one table of the plan. What is typed is tried as a dry run before it is applied.

import { Refusal } from "../link/api.js";
import { element, setText } from "../page/dom.js";
import { show, written } from "../page/units.js";

const TYPING_MILLISECONDS = 300;
const IN_HERTZ = ["Hz", "S/s"];
let fieldsMade = 0;

/** One row. `unit` is "Hz", "S/s", "dB", "" for a plain number, "text" or "switch". */
class Field {
  constructor({ key, title, unit, more, fixed }) {
    Object.assign(this, { key, unit, more, isSwitch: unit === "switch", original: null });
    const id = `field-${(fieldsMade += 1)}`;
    const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false", placeholder: "auto" };
    const kind = this.isSwitch ? { type: "checkbox" } : plain;
    this.input = element("input", { id, name: key, disabled: fixed, "aria-describedby": `${id}-refusal`, ...kind });
    this.output = element("output", { for: id, "aria-live": "off" });
    this.refusal = element("p", { id: `${id}-refusal`, class: "refusal", role: "alert" });
    const parts = [element("label", { for: id }, title), this.input, this.output, this.refusal];
    this.node = element("div", { class: "field", "data-key": key }, parts);
  }

  get entry() {
    return this.isSwitch ? this.input.checked : this.input.value.trim();
  }

  set entry(value) {
    this.input[this.isSwitch ? "checked" : "value"] = value;
  }

  get edited() {
    return this.original !== null && this.entry !== this.original;
  }

  /** Frequencies stay text, which the service reads exactly. What is no number is also left for it to refuse. */
  get value() {
    const { entry } = this;
    if (entry === "") return null;
    return ["dB", ""].includes(this.unit) && Number.isFinite(Number(entry)) ? Number(entry) : entry;
  }

  /** Follow the plan, without disturbing what the user has typed. */
  load(value, resolved) {
    const text = typeof value === "number" && IN_HERTZ.includes(this.unit) ? written(value) : String(value ?? "");
    const entry = this.isSwitch ? Boolean(value ?? resolved) : text;
    if (!this.edited && this.entry !== entry) this.entry = entry;
    this.original = entry;
  }

  showResolved(value, inForce) {
    const plain = () => (this.unit === "dB" ? `${value} dB` : String(value));
    const text = () => (IN_HERTZ.includes(this.unit) ? show(value, this.unit, 9) : plain());
    setText(this.output, value == null || this.isSwitch ? "" : text());
    this.output.classList.toggle("changed", value !== inForce);
  }

  refuse(reason) {
    setText(this.refusal, reason);
    this.input.setAttribute("aria-invalid", Boolean(reason));
    if (reason) this.node.closest("details")?.setAttribute("open", "");
  }
}

export class Form {
  #turn = 0;
  #timer;
  #resolved = {};

  /** `preview` and `apply` take the edited values. With `creating`, they take every value that is given. */
  constructor({ fields, preview, apply, creating = false, buttons = [] }) {
    Object.assign(this, { preview, apply, creating, fields: fields.map((field) => new Field(field)) });
    this.estimate = element("p", { class: "estimate faint", role: "status" });
    this.refusal = element("p", { class: "refusal", role: "alert" });
    this.submit = element("button", { class: "primary" }, creating ? "Create" : "Apply");
    this.force = element("button", { type: "button", hidden: true, click: () => this.#send(true) }, "Apply anyway");
    this.revert = element("button", { type: "button", hidden: creating, click: () => this.#reset() }, "Revert");
    const rows = (more) => this.fields.filter((field) => Boolean(field.more) === more).map((field) => field.node);
    const submit = (event) => {
      event.preventDefault();
      this.#send(false);
    };
    this.node = element(
      "form",
      { submit, input: () => this.#changed() },
      rows(false),
      rows(true).length > 0 && element("details", {}, element("summary", {}, "More"), rows(true)),
      this.estimate,
      this.refusal,
      element("div", { class: "buttons" }, this.submit, this.force, this.revert, buttons),
    );
  }

  load(asWritten, resolved) {
    this.#resolved = resolved;
    for (const field of this.fields) field.load(asWritten[field.key], resolved[field.key]);
    this.#changed();
  }

  #values() {
    const given = this.fields.filter((field) => (this.creating ? field.value !== null : field.edited));
    return Object.fromEntries(given.map((field) => [field.key, field.value]));
  }

  #reset() {
    for (const field of this.fields) field.entry = field.original;
    this.#changed();
  }

  #nextTurn() {
    clearTimeout(this.#timer);
    return (this.#turn += 1);
  }

  #changed() {
    const turn = this.#nextTurn();
    const pending = this.creating || this.fields.some((field) => field.edited);
    this.submit.disabled = this.revert.disabled = !pending;
    if (!pending) return this.#show({});
    this.#timer = setTimeout(async () => {
      if (!this.node.isConnected) return;
      const outcome = await this.#try(() => this.preview(this.#values()));
      if (turn === this.#turn) this.#show(outcome);
    }, TYPING_MILLISECONDS);
  }

  async #send(force) {
    this.#nextTurn();
    const { error } = await this.#try(async () => {
      await this.apply(this.#values(), force ? { force } : {});
      return {};
    });
    if (error) this.#show({ error });
    else this.#reset();
  }

  async #try(action) {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { error };
    }
  }

  #show({ resolved = this.#resolved, estimate, error }) {
    const key = error?.field.split(".").at(-1);
    const atFault = this.fields.find((field) => field.key === key);
    for (const field of this.fields) {
      field.showResolved(resolved[field.key], this.#resolved[field.key]);
      field.refuse(field === atFault ? error.reason : "");
    }
    setText(this.refusal, error && !atFault ? error.message : "");
    this.force.hidden = !(error?.status === 422 && error.message.includes("force"));
    const load = estimate && `${Number((100 * estimate.load).toPrecision(2))}% of a core`;
    const memory = estimate && show(estimate.memory_bytes, "B", 3);
    setText(this.estimate, estimate ? `With every channel in use, the plan takes ${load} and ${memory}.` : "");
  }
}
