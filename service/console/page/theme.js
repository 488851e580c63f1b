// Dark or light: as the system is, until the user chooses.

import { byId } from "./dom.js";
import { kept } from "./storage.js";

const systemIsLight = matchMedia("(prefers-color-scheme: light)");
const choice = kept("localStorage", "theme");

export function startTheme(changed = () => {}) {
  const root = document.documentElement;
  const apply = () => {
    root.dataset.theme = choice.get() ?? (systemIsLight.matches ? "light" : "dark");
    byId("theme").textContent = root.dataset.theme === "dark" ? "Light" : "Dark";
    changed();
  };
  byId("theme").addEventListener("click", () => {
    choice.set(root.dataset.theme === "dark" ? "light" : "dark");
    apply();
  });
  systemIsLight.addEventListener("change", apply);
  apply();
}
