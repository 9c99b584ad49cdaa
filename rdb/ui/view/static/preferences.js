// The theme and the sizes of the panels, which the browser remembers if it may.

import { byId, drag } from "./dom.js";
import { clamp } from "./format.js";
import { set } from "./state.js";

const SMALLEST_PANEL = 60;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function stored(name, value) {
  try {
    if (value === undefined) return localStorage.getItem(name);
    localStorage.setItem(name, value);
  } catch {
    // Storage is switched off.
  }
  return null;
}

function applyTheme(choice = stored("theme")) {
  const theme = choice ?? (systemIsDark.matches ? "dark" : "light");
  document.documentElement.dataset.theme = theme;
  set("theme", theme);
}

export function toggleTheme() {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  stored("theme", theme);
  applyTheme(theme);
}

function connect(splitter) {
  const panel = byId(splitter.dataset.resizes);
  const isAcross = splitter.parentElement.tagName === "MAIN";
  const [size, axis] = isAcross ? ["width", "clientX"] : ["height", "clientY"];
  const sign = splitter.previousElementSibling === panel ? 1 : -1;
  panel.style[size] = stored(panel.id) ?? "";
  splitter.addEventListener("pointerdown", (down) => {
    down.preventDefault();
    const before = panel.getBoundingClientRect()[size];
    const room = splitter.parentElement.getBoundingClientRect()[size];
    drag(down, (event) => {
      const wanted = before + sign * (event[axis] - down[axis]);
      panel.style[size] = `${(100 * clamp(wanted, SMALLEST_PANEL, 0.8 * room)) / room}%`;
      stored(panel.id, panel.style[size]);
    });
  });
}

applyTheme();
systemIsDark.addEventListener("change", () => applyTheme());
document.querySelectorAll(".splitter").forEach(connect);
