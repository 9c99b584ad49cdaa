// The strip that always shows the whole run, and which part of it the timeline has.

import {
  box,
  calleeColour,
  colour,
  font,
  oncePerFrame,
  prepare,
  scaleOf,
  write,
} from "./canvas.js";
import { extentOf } from "./chart.js";
import { byId, drag } from "./dom.js";
import { zoomTo } from "./navigation.js";
import { on, state } from "./state.js";

const canvas = byId("overview");
const wholeScale = () => scaleOf([0, state.process.end], canvas.clientWidth);

function drawCalls(pen, height, { x }, { threads, callees, stride }) {
  const deepest = Math.max(6, ...Object.values(threads).map((rows) => rows.length));
  const step = (height - 4) / deepest;
  for (const rows of Object.values(threads)) {
    rows.forEach((row, depth) => {
      for (const bar of row) {
        const [left, right] = extentOf(bar, stride).map(x);
        box(
          pen,
          calleeColour(callees[bar[2]], true),
          left,
          2 + depth * step,
          right - left + 0.5,
          step + 0.3,
        );
      }
    });
  }
}

const draw = oncePerFrame(() => {
  const { process, overview, zoom, moment } = state;
  const { pen, width, height } = prepare(canvas);
  if (!process) return;
  const { x } = wholeScale();
  const left = Math.min(x(zoom[0]), x(zoom[1]) - 4);
  const right = x(zoom[1]);
  box(pen, colour("paper"), left, 0, right - left, height);
  if (overview) drawCalls(pen, height, { x }, overview);
  pen.globalAlpha = 0.4;
  box(pen, colour("chrome"), 0, 0, left, height);
  box(pen, colour("chrome"), right, 0, width - right, height);
  pen.globalAlpha = 1;
  for (const time of overview?.output ?? [])
    box(pen, colour("output"), x(time) - 1, height - 4, 2, 4);
  for (const { time } of process.signals) box(pen, colour("amber"), x(time) - 1, height - 7, 2, 7);
  pen.strokeStyle = colour("faint");
  pen.beginPath();
  pen.roundRect(left - 0.5, 1.5, right - left + 1, height - 3, 3);
  pen.stroke();
  if (moment) box(pen, colour("accent"), x(moment.time) - 1, 0, 2, height);
  if (process.crashed) box(pen, colour("danger"), x(process.end) - 1, 0, 2, height);
  const swept = overview?.swept ?? 0;
  canvas.ariaBusy = swept < process.end;
  if (swept < process.end) {
    pen.font = font(11);
    const text = `reading the calls… ${Math.floor((100 * swept) / process.end)}%`;
    write(pen, colour("soft"), text, Math.min(x(swept) + 10, width - 160), height / 2);
  }
});

canvas.addEventListener("pointerdown", (down) => {
  if (!state.process) return;
  const { time, perTick } = wholeScale();
  const [first, last] = state.zoom;
  const start = time(down.offsetX);
  const isGrip =
    last - first < state.process.end / 2 &&
    first - 3 / perTick < start &&
    start < last + 3 / perTick;
  const onMove = (event) => {
    const now = time(event.offsetX);
    if (isGrip) zoomTo(first + now - start, last + now - start);
    else zoomTo(Math.min(start, now), Math.max(start, now));
  };
  drag(down, onMove, (event, hasMoved) => {
    if (!hasMoved) zoomTo(start - (last - first) / 2, start + (last - first) / 2);
  });
});

on("process overview zoom moment theme", draw);
new ResizeObserver(draw).observe(canvas);
