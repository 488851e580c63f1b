// A form for one table of the plan. What is typed is tried as a dry run before it is applied.

import { Refusal } from "../link/api.js";
import { element, setText } from "../page/dom.js";
import { notify } from "../page/notice.js";
import { show } from "../page/units.js";
import { Stale } from "../plan/changes.js";
import { isTable } from "../plan/patches.js";
import { blame } from "./blame.js";
import { Field } from "./field.js";
import { valueAt, withValue } from "./paths.js";

const TYPING_MILLISECONDS = 300;
const SOURCE_CANNOT = 503;

export class Form {
  #turn = 0;
  #timer;
  #sending = false;
  #written = {};
  #resolved = {};
  /** The last dry run's reply, or `error`. With `stands`, Apply was refused, which no dry run can take back. */
  #outcome = {};

  /**
   * `preview(values)` and `apply(values, { seen, force })` take a patch of what was edited. With `creating`, they take
   * every value that is given. `place()` is the table's dotted path in the plan.
   */
  constructor({ fields, place, preview, apply, creating = false, buttons = [] }) {
    Object.assign(this, { place, preview, apply, creating, fields: fields.map((field) => new Field(field)) });
    const button = (words, click) => element("button", { type: "button", click }, words);
    const verb = creating ? "Create" : "Apply";
    this.estimate = element("p", { class: "estimate faint", role: "status" });
    this.refusal = element("p", { class: "refusal", role: "alert" });
    this.submit = element("button", { class: "primary" }, verb);
    this.force = button(`${verb} anyway`, () => this.#send(true));
    this.mine = button("Use mine", () => this.#overwrite());
    this.theirs = button("Keep theirs", () => this.#revert((field) => field.contested));
    this.revert = button("Revert", () => this.#revert(() => true));
    const rows = (section) => this.fields.filter((field) => field.section === section).map((field) => field.node);
    const titles = new Set(this.fields.map((field) => field.section).filter(Boolean));
    this.controls = element(
      "fieldset",
      {},
      rows(undefined),
      [...titles].map((title) => element("details", {}, element("summary", {}, title), rows(title))),
      this.estimate,
      this.refusal,
      element("div", { class: "buttons" }, this.submit, this.force, this.mine, this.theirs, this.revert, buttons),
    );
    const submit = (event) => {
      event.preventDefault();
      this.#send(false);
    };
    this.node = element("form", { submit, input: (event) => this.#typed(event.target) }, this.controls);
  }

  get edited() {
    return this.fields.some((field) => field.edited);
  }

  field(key) {
    return this.fields.find((field) => field.key === key);
  }

  load(asWritten, resolved) {
    [this.#written, this.#resolved] = [asWritten, resolved];
    const before = new Map(this.fields.map(({ key, entry, seen }) => [key, { entry, seen }]));
    for (const field of this.fields) field.load(valueAt(asWritten, field.path), valueAt(resolved, field.path));
    // Someone else's choice, such as of a mode, must not sweep away what is being typed. It is contested instead.
    const restored = (key) => Object.assign(this.field(key), before.get(key)).entry;
    for (const field of this.fields) if (field.edited && !this.#offers(field)) field.when(restored);
    if (this.#outcome.stands && this.edited) this.#show();
    else this.#changed();
  }

  /** The service answers again. What the radio refused to do stays on show, unless the radio too `isBack`. */
  recheck(isBack = false) {
    const { error, stands } = this.#outcome;
    if (error?.passing && (isBack || !stands || error.status !== SOURCE_CANNOT)) this.#changed();
  }

  /** Take over from a form that this one replaces: what is typed there and not yet sent, its sections, its focus. */
  succeed(old) {
    const focused = old.fields.find((field) => field.input === document.activeElement);
    old.node.replaceWith(this.node);
    for (const before of old.fields) {
      const field = this.field(before.key);
      if (!field) continue;
      if (old.#sending ? before.typedSinceSent : before.edited) field.entry = before.entry;
      if (!old.#sending && before.edited) field.seen = before.seen;
      if (before.node.closest("details")?.open) field.node.closest("details").open = true;
    }
    this.#changed();
    this.field(focused?.key)?.input.focus();
  }

  #offers(field) {
    return field.when?.((key) => this.field(key).entry) ?? true;
  }

  #rivalsOf({ key, rivals }) {
    return this.fields.filter((other) => rivals?.includes(other.key) || other.rivals?.includes(key));
  }

  #typed(input) {
    const field = this.fields.find((each) => each.input === input);
    field.displaced = false;
    if (field.entry) for (const rival of this.#rivalsOf(field)) if (!rival.displaced) rival.revert();
    this.#changed();
  }

  #values() {
    let values = {};
    for (const field of this.fields) {
      const { path, node } = field;
      if (node.hidden) {
        // What no longer applies is taken out, unless its whole table is.
        const outer = path.map((_, depth) => valueAt(values, path.slice(0, depth)));
        const replaced = outer.some((value) => value !== undefined && !isTable(value));
        if (!replaced && valueAt(this.#written, path) !== undefined) values = withValue(values, path, null);
      } else if (this.creating ? field.value !== null : field.edited && !field.displaced) {
        const { value } = field;
        values = withValue(values, value === null && field.required ? path.slice(0, -1) : path, value);
      }
    }
    return values;
  }

  #seen() {
    const edited = this.fields.filter((field) => field.edited);
    return edited.reduce((table, field) => withValue(table, field.path, field.seen), this.#written);
  }

  #revert(wanted) {
    const withCause = (field) => [field, ...(field.displaced ? this.#rivalsOf(field) : [])];
    for (const field of this.fields.filter(wanted).flatMap(withCause)) field.revert();
    this.#changed();
  }

  #overwrite() {
    for (const field of this.fields) field.accept();
    this.#send(false);
  }

  #nextTurn() {
    clearTimeout(this.#timer);
    return (this.#turn += 1);
  }

  #changed() {
    const turn = this.#nextTurn();
    for (const field of this.fields) {
      field.node.hidden = !this.#offers(field);
      if (this.#rivalsOf(field).some((rival) => rival.edited && rival.entry)) field.displace();
      else if (field.node.hidden || field.displaced) field.revert();
    }
    const pending = this.creating || this.edited;
    this.#outcome = pending ? { ...this.#outcome, stands: false } : {};
    this.#show();
    if (!pending || this.#sending) return;
    this.#timer = setTimeout(async () => {
      if (!this.node.isConnected) return;
      const outcome = await this.#try(() => this.preview(this.#values()));
      if (turn === this.#turn) this.#settle(outcome);
    }, TYPING_MILLISECONDS);
  }

  async #send(force) {
    if (this.#sending || !(this.creating || this.edited)) return;
    this.#nextTurn();
    this.#sending = true;
    for (const field of this.fields) field.sending();
    this.#show();
    const { error } = await this.#try(async () => {
      await this.apply(this.#values(), { seen: this.#seen(), force });
      return {};
    });
    this.#sending = false;
    for (const field of this.fields) field.sent(!error);
    // The user may have gone on to another channel or view meanwhile.
    if (error && !this.node.offsetParent) notify(`Nothing was applied: ${error.message}`, { bad: true });
    if (error) return this.#settle({ error, stands: true });
    this.#outcome = {};
    this.#changed();
  }

  async #try(action) {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof Refusal)) reportError(error);
      return { error: error instanceof Refusal ? error : new Refusal(500, error.message) };
    }
  }

  #settle(outcome) {
    this.#outcome = outcome;
    this.#show();
  }

  #question() {
    const changes = this.fields.filter((field) => field.contested).map(({ title, theirs }) => `${title} to ${theirs}`);
    const what = changes.length ? `: ${changes.join(", ")}` : "";
    return `Nothing was applied, since this was changed meanwhile${what}. Whose value should stand?`;
  }

  #show() {
    const { resolved = this.#resolved, estimate, error } = this.#outcome;
    const asking = error instanceof Stale;
    const fault = asking || !error ? {} : blame(error, this.place(), this.fields);
    for (const field of this.fields) {
      const reason = field === fault.field ? fault.words : "";
      field.show(valueAt(resolved, field.path), valueAt(this.#resolved, field.path), reason);
    }
    setText(this.refusal, asking ? this.#question() : fault.field ? "" : (fault.words ?? ""));
    this.node.setAttribute("aria-busy", this.#sending);
    // It keeps its place, so that a second click cannot land on an answer.
    this.submit.disabled = this.revert.disabled = asking || !(this.creating || this.edited);
    this.revert.hidden = asking || this.creating;
    this.mine.hidden = this.theirs.hidden = !asking;
    this.force.hidden = !error?.overload;
    const load = estimate && `${Number((100 * estimate.load).toPrecision(2))}% of a core`;
    const memory = estimate && show(estimate.memory_bytes, "B", 3);
    setText(this.estimate, estimate ? `With every channel in use, the plan takes ${load} and ${memory}.` : "");
  }
}
