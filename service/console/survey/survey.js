// The Survey view: a waterfall that scrolls back through the history, and its bursts.

import { element, setText } from "../page/dom.js";
import { state, watch } from "../page/store.js";
import { localTime } from "../scope/axes.js";
import { howToTurnOn } from "../site/off.js";
import { burstPanel, startBurst } from "./burst.js";
import { listPanel, startList } from "./list.js";
import { startLoading } from "./loading.js";
import { change, onChange, outlook, scrollBack, scrollTo, setSpan, topTime, zoomOnChosen } from "./outlook.js";
import { canvas, pictureSize, readout, startPicture } from "./picture.js";
import { startSteering } from "./steering.js";

const SPANS = {
  "10 s": 10,
  "1 min": 60,
  "10 min": 600,
  "1 hour": 3600,
  "6 hours": 21600,
  "1 day": 86400,
  "1 week": 604800,
};
const FIGURES = { Peak: "peak_db", Mean: "power_db" };
const KEYS = "↑ ↓ scroll · Home now · N P choose a burst · ← → pan · + − 0 zoom";
const OFF =
  "The survey is off. It keeps a history of the whole band, and lists what transmits. Add this to the plan, and restart the service:";
const EXAMPLE = `
[server]
recordings_dir = "recordings"

[server.survey]
capture = true`;

function menu(name, choices, present, chosen) {
  const options = Object.entries(choices).map(([text, value]) =>
    element("option", { value, selected: value === present }, text),
  );
  return element("select", { "aria-label": name, change: (event) => chosen(event.target.value) }, options);
}

function controls() {
  const button = (text, click, name) => element("button", { click, "aria-label": name, "data-repeats": true }, text);
  const now = button("Now", () => change({ heldAt: null }));
  const top = element("input", {
    type: "datetime-local",
    step: 1,
    "aria-label": "The time at the top",
    change: () => top.value && scrollTo(new Date(top.value).getTime()),
  });
  const render = () => {
    now.classList.toggle("on", outlook.heldAt === null);
    now.setAttribute("aria-pressed", outlook.heldAt === null);
    if (topTime() !== null && document.activeElement !== top) top.value = localTime(topTime()).slice(0, 19);
  };
  onChange(render);
  top.addEventListener("blur", render);
  render();
  return element(
    "div",
    { class: "bar" },
    menu("Time shown", SPANS, outlook.span / 1000, (seconds) => setSpan(1000 * seconds)),
    button("Older", () => scrollBack(0.5)),
    button("Newer", () => scrollBack(-0.5)),
    now,
    menu("Level shown", FIGURES, outlook.figure, (figure) => change({ figure })),
    top,
    button("−", () => zoomOnChosen(0.5), "Zoom out"),
    button("+", () => zoomOnChosen(2), "Zoom in"),
    button("Band", () => change({ zoomed: null })),
  );
}

export function start(root) {
  const plot = element("div", { class: "plot" }, canvas, element("p", { id: "survey-keys" }, KEYS));
  const trouble = element("p", { id: "survey-trouble", class: "body bad" });
  const history = element(
    "section",
    { id: "survey-history", "aria-label": "History" },
    controls(),
    trouble,
    readout,
    plot,
  );
  const [on, off] = [element("div", { class: "survey" }, history, burstPanel, listPanel), howToTurnOn(OFF, EXAMPLE)];
  root.append(on, off);
  const render = () => {
    const { status, plan } = state;
    on.hidden = !(plan && status?.survey);
    off.hidden = !status || Boolean(status.survey);
    trouble.hidden = !status?.survey?.trouble;
    setText(trouble, `The survey is in trouble: ${status?.survey?.trouble}`);
  };
  watch(["status", "plan"], render);
  render();
  startPicture();
  startSteering();
  startBurst();
  startList();
  startLoading(pictureSize);
}
