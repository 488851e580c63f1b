// The editor of a request's body. It begins as what the route holds now, so that sending it untouched changes nothing.

import { refusalIn, send } from "../link/api.js";
import { element, setText } from "../page/dom.js";
import { indented, parse } from "./json.js";
import { fieldTable } from "./schema.js";

const MOST_ROWS = 16;

export class BodyEditor {
  #text = element("textarea", { name: "body", rows: 4, "aria-label": "Body", spellcheck: "false" });
  #note = element("span", { class: "faint" });
  #filled = "";
  #turn = 0;
  /** Settles once the latest filling is over. */
  ready = Promise.resolve();

  /**
   * `present` is null where nothing can be read back. Its `url()` is null until the path is complete, and its
   * `tagged(etag)` is told which plan the body came from.
   */
  constructor(schema, example, present) {
    Object.assign(this, { schema, example, present });
    const button = (text, click) => element("button", { type: "button", click }, text);
    this.nodes = [
      this.#text,
      element(
        "p",
        { class: "choices" },
        present && button("Present value", () => this.fill(true)),
        button("Example", () => this.#showExample("An example.")),
        this.#note,
      ),
      element("details", {}, element("summary", {}, "Fields and units"), element("div", {}, fieldTable(schema))),
    ];
    if (!present) this.#showExample("An example.");
  }

  /** What the user has typed stays, unless `anyway`. */
  fill(anyway = false) {
    if (this.present && (anyway || this.#text.value === this.#filled)) this.ready = this.#load();
  }

  async #load() {
    const url = this.present.url();
    if (!url) return this.#showExample("An example. Give a name to see its present value.");
    this.#show("", "Reading the present value…");
    const turn = this.#turn;
    const isWanted = () => turn === this.#turn && !this.#text.value;
    try {
      const reply = await send("GET", url);
      if (!reply.ok) throw await refusalIn(reply);
      // A reply adds keys of its own, such as `resolved`.
      const written = Object.entries(parse(await reply.text())).filter(([key]) => key in this.schema.properties);
      if (isWanted())
        this.#show(indented(Object.fromEntries(written)), "The present value.", reply.headers.get("ETag"));
    } catch (error) {
      if (isWanted() && error.status === 404) this.#showExample("An example, since there is none of that name yet.");
      else if (isWanted()) setText(this.#note, `The present value cannot be read: ${error.message}.`);
    }
    if (turn === this.#turn && this.#text.value) setText(this.#note, "");
  }

  #showExample(note) {
    this.#show(indented(this.example), note);
  }

  #show(text, note, etag = "") {
    this.#turn += 1;
    this.#text.value = this.#filled = text;
    if (text) this.#text.rows = Math.min(MOST_ROWS, text.split("\n").length + 1);
    setText(this.#note, note);
    this.present?.tagged(etag);
  }
}
