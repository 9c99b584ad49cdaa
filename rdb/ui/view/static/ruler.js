// The scale of time, with marks for output, signals, the inspected value's writes and the crash.

import { box, colour, font, oncePerFrame, prepare, scaleOf, write } from "./canvas.js";
import { byId, drag } from "./dom.js";
import { clamp, grouped } from "./format.js";
import { go, scrub } from "./navigation.js";
import { hideTooltip, showTooltip } from "./notices.js";
import { on, state } from "./state.js";

const canvas = byId("ruler");
const MARKS_TOP = 15;
const REACH = 5;
const scale = () => scaleOf(state.zoom, canvas.clientWidth);

/** The more important come later, and are drawn on top. */
function marks() {
  const { process, chart, writes, inspected } = state;
  return [
    ...(chart?.output ?? []).map((time) => ({ time, ink: "output", name: "output" })),
    ...writes.map((time) => ({ time, ink: "keyword", name: `write to ${inspected?.expression}` })),
    ...process.signals.map((signal) => ({ ...signal, ink: "amber" })),
    ...(process.crashed ? [{ time: process.end, ink: "danger", name: process.outcome }] : []),
  ];
}

function tickLabel(time, step) {
  const [unit, suffix] = [
    [1e9, " G"],
    [1e6, " M"],
    [1e3, " k"],
  ].find(([size]) => step >= size) ?? [1, ""];
  return time ? grouped(time / unit) + suffix : "0";
}

function drawTicks(pen, height, { x, perTick }) {
  const power = 10 ** Math.max(Math.floor(Math.log10(110 / perTick)), 0);
  const step = power * [1, 2, 5, 10].find((factor) => power * factor * perTick >= 110);
  pen.font = font(10.5);
  for (let time = Math.ceil(state.zoom[0] / step) * step; time <= state.zoom[1]; time += step) {
    box(pen, colour("rule"), Math.round(x(time)), 3, 1, height - 3);
    const label = tickLabel(time, step);
    if (x(time) + pen.measureText(label).width < x(state.zoom[1]) - 10)
      write(pen, colour("faint"), label, x(time) + 5, 9);
  }
}

function drawMark(pen, ink, x, height) {
  pen.fillStyle = colour(ink);
  pen.beginPath();
  if (ink === "output") {
    pen.roundRect(x - 1.5, MARKS_TOP + 1, 3, 8, 1.5);
  } else if (ink === "keyword") {
    pen.arc(x, MARKS_TOP + 5, 2.5, 0, 2 * Math.PI);
  } else {
    for (const [dx, dy] of [
      [0, -11],
      [5, -6],
      [0, -1],
      [-5, -6],
    ])
      pen.lineTo(x + dx, height + dy);
  }
  pen.fill();
}

const draw = oncePerFrame(() => {
  const { pen, width, height } = prepare(canvas);
  if (!state.process) return;
  const { x } = scale();
  drawTicks(pen, height, scale());
  box(pen, colour("rule"), 0, height - 1, width, 1);
  if (state.moment) {
    const now = x(state.moment.time);
    box(pen, colour("accent"), now - 1, 0, 2, height);
    pen.beginPath();
    for (const [dx, y] of [
      [-6, 0],
      [6, 0],
      [0, 8],
    ])
      pen.lineTo(now + dx, y);
    pen.fill();
  }
  let last = {};
  for (const { time, ink } of marks()) {
    const at = Math.round(x(time));
    if (at > -REACH && at < width + REACH && (at !== last.at || ink !== last.ink))
      drawMark(pen, ink, at, height);
    last = { at, ink };
  }
});

function markAt({ offsetX, offsetY }) {
  const { x } = scale();
  const distance = (mark) => Math.abs(x(mark.time) - offsetX);
  const near = offsetY < MARKS_TOP - 3 ? [] : marks().filter((mark) => distance(mark) <= REACH);
  return near.reduce(
    (best, mark) => (distance(mark) <= distance(best) + 0.5 ? mark : best),
    near[0],
  );
}

const timeAt = (event) => clamp(Math.round(scale().time(event.offsetX)), 0, state.process.end);

canvas.addEventListener("pointermove", (event) => {
  if (!state.process) return;
  const mark = !event.buttons && markAt(event);
  showTooltip(event, mark?.name, `time ${grouped(mark ? mark.time : timeAt(event))}`);
});
canvas.addEventListener("pointerleave", hideTooltip);
canvas.addEventListener("pointerdown", (down) => {
  if (!state.process) return;
  const mark = markAt(down);
  if (mark) go(mark);
  else scrub(timeAt(down), true);
  drag(down, (event) => scrub(timeAt(event), false));
});

on("process chart zoom moment writes theme", draw);
new ResizeObserver(draw).observe(canvas);
