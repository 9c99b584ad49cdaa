// Laying out and drawing each thread's calls.

import { box, calleeColour, colour, font, write } from "./canvas.js";
import { SEVERAL, SIGNAL, extentOf } from "./chart.js";
import { printable } from "./dom.js";
import { threadName } from "./format.js";
import { state } from "./state.js";

export const ROW = 17;
const HEADING = 19;
const THIN_LANE = 15;
const THIN_ROWS = 30; // pixels for those above and below the full ones
const FEWEST_FULL = 4;
const GAP = 4;

/** In a damaged trace, only the calls may tell of them. */
function allThreads() {
  if (state.process.threads.length) return state.process.threads;
  return Object.keys(state.chart?.threads ?? {}).map((id) => ({
    id: Number(id),
    number: `id ${id}`,
    start: 0,
  }));
}

/** The tops of the rows, and the last one's bottom. Those outside the full ones share `spare`. */
function edgesOf(top, count, firstFull, full, spare) {
  const thin = Math.min(spare / (count - full), 4);
  const edges = [top];
  for (let depth = 0; depth < count; depth++) {
    edges.push(edges.at(-1) + (firstFull <= depth && depth < firstFull + full ? ROW : thin));
  }
  return edges;
}

/**
 * Where room is short, only the selected thread has rows of full height, and only as many as fit.
 * `focus` is given their number and the thread's rows, and picks the first.
 */
export function layOut(room, focus) {
  const { chart, moment, zoom } = state;
  const all = allThreads();
  const threads = all.filter(
    ({ id, start, end }) =>
      id === moment?.thread || (start <= zoom[1] && (end ?? Infinity) >= zoom[0]),
  );
  const heading = all.length > 1 ? HEADING : GAP;
  const rowsOf = (thread) => chart?.threads[thread.id] ?? [];
  const needed = threads.reduce(
    (sum, thread) => sum + heading + rowsOf(thread).length * ROW + GAP,
    0,
  );
  const left = room - (threads.length - 1) * HEADING - heading - GAP;
  let bottom = 0;
  return threads.map((thread) => {
    const rows = rowsOf(thread);
    const top = bottom;
    const isThin = needed > room && thread.id !== moment?.thread;
    const fitting = Math.max(Math.floor((left - THIN_ROWS) / ROW), FEWEST_FULL);
    const full =
      needed <= room || rows.length * ROW <= left ? rows.length : Math.min(fitting, rows.length);
    const firstFull = full < rows.length && !isThin ? focus(full, rows) : 0;
    const edges = isThin
      ? edgesOf(top + 2, rows.length, 0, 0, THIN_LANE)
      : edgesOf(
          top + heading,
          rows.length,
          firstFull,
          full,
          Math.max(left - full * ROW, THIN_ROWS),
        );
    bottom = isThin ? top + HEADING : edges.at(-1) + GAP;
    return { thread, rows, edges, isThin, top, bottom };
  });
}

/** Its qualifiers go first. */
function shortened(name, most) {
  const parts = printable(name).split("::");
  while (parts.length > 1 && parts.join("::").length > most) parts.shift();
  const text = parts.join("::");
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

function drawRow(pen, { x }, width, row, y, height, hovered) {
  const { callees, stride } = state.chart;
  const character = pen.measureText("m").width;
  for (const bar of row) {
    const [from, to] = extentOf(bar, stride).map(x);
    if (to < 0 || from > width) continue;
    const left = Math.max(from, -4);
    const length = Math.min(to, width + 4) - left;
    const callee = callees[bar[2]];
    pen.fillStyle =
      bar[3] & SIGNAL ? colour("amber-wash") : calleeColour(callee, length < 5 || height < 2);
    const isThin = height < ROW / 2;
    if (length < 6 || isThin) {
      pen.fillRect(
        left,
        y,
        Math.max(length, 0.6),
        isThin ? height - (height > 2.5) * 0.6 : ROW - 1,
      );
      continue;
    }
    pen.beginPath();
    pen.roundRect(left, y, length - 1, ROW - 1, 2.5);
    pen.fill();
    if (bar === hovered || bar[3] & SIGNAL) {
      pen.strokeStyle = colour(bar === hovered ? "ink" : "amber");
      pen.stroke();
    }
    if (bar[3] & SEVERAL) {
      for (let at = left + 1; at < left + length - 3; at += 4)
        box(pen, colour("paper"), at, y + ROW - 3, 2, 2);
    }
    const start = Math.max(left, 0) + 4;
    const fits = Math.floor((left + length - start - 3) / character);
    if (fits >= 3) {
      write(
        pen,
        colour(callee.is_own ? "ink" : "soft"),
        shortened(callee.name, fits),
        start,
        y + ROW / 2,
      );
    }
  }
}

/** When the thread is the one that runs. At other times its calls stay open while it waits. */
function drawTurns(pen, { x }, width, { thread, bottom, edges, isThin }) {
  const { turns = [], swept } = state.chart ?? {};
  const ink = colour(thread.id === state.moment?.thread ? "accent" : "faint");
  turns.forEach(([start, running], index) => {
    if (running !== thread.id) return;
    const left = Math.max(x(start), 0);
    const length = Math.min(x(turns[index + 1]?.[0] ?? swept), width) - left;
    if (length > 0) box(pen, ink, left, isThin ? bottom - 2 : edges[0] - 3, Math.max(length, 1), 2);
  });
}

function drawHeading(pen, width, { thread, top }) {
  const isSelected = thread.id === state.moment?.thread;
  const name = printable(threadName(thread));
  if (top) box(pen, colour("rule"), 0, top, width, 1);
  pen.font = font(11, "sans", isSelected ? 600 : 400);
  pen.globalAlpha = 0.85;
  box(pen, colour("paper"), 0, top + 1, pen.measureText(name).width + 20, HEADING - 4);
  pen.globalAlpha = 1;
  write(pen, colour(isSelected ? "accent" : "soft"), name, 12, top + 9);
}

function drawUnknown(pen, { x }, width, top, height) {
  const { chart, process } = state;
  const unswept = { start: chart?.swept ?? 0, end: process.end };
  pen.font = font(11);
  for (const { start, end, reason } of [...(chart?.gaps ?? []), unswept]) {
    const left = Math.max(x(start), 0);
    const length = Math.min(x(end), width) - left;
    if (length <= 0) continue;
    box(pen, colour(reason ? "danger-wash" : "chrome"), left, top, Math.max(length, 2), height);
    const text = reason ? "cannot be replayed" : "calls not read yet";
    if (length > 120) write(pen, colour(reason ? "danger" : "faint"), text, left + 10, top + 14);
  }
}

export function drawLanes({ pen, width, height }, scale, lanes, scrolled, hovered) {
  const hasHeadings = allThreads().length > 1;
  pen.translate(0, -scrolled);
  for (const lane of lanes) {
    if (lane.bottom < scrolled || lane.top > scrolled + height) continue;
    pen.font = font(10.5, "mono");
    lane.rows.forEach((row, depth) => {
      const [y, next] = lane.edges.slice(depth);
      drawRow(pen, scale, width, row, y, next - y, hovered);
    });
    if (hasHeadings) {
      drawTurns(pen, scale, width, lane);
      drawHeading(pen, width, lane);
    }
  }
  drawUnknown(pen, scale, width, scrolled, height);
  const { process, moment } = state;
  if (moment) box(pen, colour("accent"), scale.x(moment.time) - 1, scrolled, 2, height);
  if (process.crashed) box(pen, colour("danger"), scale.x(process.end) - 1, scrolled, 2, height);
  const extent = lanes.at(-1)?.bottom ?? 0;
  if (extent > height + 1) {
    pen.globalAlpha = 0.6;
    box(
      pen,
      colour("faint"),
      width - 5,
      scrolled * (1 + height / extent),
      3,
      (height * height) / extent,
    );
  }
}
