// What the drawings share: a sharp canvas, the theme's colours, and a scale of time.

import { html } from "./dom.js";
import { on, state } from "./state.js";

const HUES = [222, 164, 38, 262, 196, 128, 16, 238];
const known = new Map();
on("theme", () => known.clear());

/** That of a custom property in theme.css. */
export function colour(name) {
  if (!known.has(name)) {
    const probe = document.body.appendChild(html("span", { style: { color: `var(--${name})` } }));
    known.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return known.get(name);
}

export function font(size, family = "sans", weight = 400) {
  if (!known.has(family))
    known.set(family, getComputedStyle(document.body).getPropertyValue(`--${family}`));
  return `${weight} ${size}px ${known.get(family)}`;
}

/** The program's own functions have hues, and the system's are grey. Slivers are muted. */
export function calleeColour(callee, isSliver = false) {
  callee.hash ??= [...callee.name].reduce(
    (sum, each) => (sum * 31 + each.codePointAt(0)) % 9973,
    7,
  );
  const isDark = state.theme === "dark";
  const shade = (callee.hash % 4) * 2;
  if (!callee.is_own) return `hsl(220 ${isDark ? 13 : 18}% ${(isDark ? 21 : 83) + shade}%)`;
  if (isSliver) return `hsl(220 ${isDark ? 28 : 50}% ${(isDark ? 29 : 79) + shade}%)`;
  return `hsl(${HUES[callee.hash % HUES.length]} ${isDark ? "34% 32%" : "62% 82%"})`;
}

/** Cleared, and in CSS pixels. */
export function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function box(pen, fill, x, y, width, height) {
  pen.fillStyle = fill;
  pen.fillRect(x, y, width, height);
}

export function write(pen, fill, text, x, y) {
  pen.fillStyle = fill;
  pen.fillText(text, x, y);
}

export function scaleOf([first, last], width, left = 12, right = left) {
  const perTick = (width - left - right) / Math.max(last - first, 1);
  return {
    perTick,
    x: (time) => left + (time - first) * perTick,
    time: (x) => first + (x - left) / perTick,
  };
}

/** A function that runs `draw` at the next frame, however often it is called. */
export function oncePerFrame(draw) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      draw();
    });
  };
}
