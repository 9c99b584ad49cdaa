// The timeline's calls: pointing, clicking, zooming and panning.

import { oncePerFrame, prepare, scaleOf } from "./canvas.js";
import { SEVERAL, SIGNAL, barAt, refreshChart } from "./chart.js";
import { byId, drag, reveal } from "./dom.js";
import { clamp, counted, grouped, threadName } from "./format.js";
import { ROW, drawLanes, layOut } from "./lanes_drawing.js";
import { go, zoomBy, zoomTo } from "./navigation.js";
import { hideTooltip, showTooltip } from "./notices.js";
import { on, state } from "./state.js";

const NAMED_PIXELS = 30;
const scroller = byId("lanes");
const canvas = byId("calls");
const scale = () => scaleOf(state.zoom, canvas.clientWidth);
let lanes = [];
let hovered = null;
let clicked = null;
/** Whether to keep the present call in sight: until the user points at the calls themselves. */
let isFollowing = true;
/** The depth of the selected thread's first row of full height. */
let firstFull = 0;

/** Follows the innermost of the present calls that is wide enough to have a name. */
function focus(full, rows) {
  if (isFollowing && state.moment) {
    const time = Math.min(state.moment.time, state.process.end - 1);
    const shortest = NAMED_PIXELS / scale().perTick;
    const isPresent = ([start, end]) => start <= time && time < end && end - start > shortest;
    const depth = rows.findLastIndex((row) => row.some(isPresent));
    if (depth < firstFull || depth >= firstFull + full - 1)
      firstFull = depth - Math.floor(full * 0.6);
  }
  firstFull = clamp(firstFull, 0, rows.length - full);
  return Math.round(firstFull);
}

const selectedLane = () => lanes.find(({ thread }) => thread.id === state.moment?.thread);

/** Through the selected thread's depths, and beyond them through the threads. */
function scrollBy(pixels) {
  const lane = selectedLane();
  const hasDeeper = lane && lane.edges.at(-1) - lane.edges.at(-2) < ROW / 2;
  if (pixels > 0 ? !hasDeeper : firstFull <= 0) scroller.scrollTop += pixels;
  firstFull += pixels / ROW;
  draw();
}

const draw = oncePerFrame(() => {
  if (!state.process) return;
  const room = scroller.clientHeight;
  lanes = layOut(room, focus);
  canvas.style.height = `${room}px`;
  byId("lanes-extent").style.height = `${Math.max(Math.floor(lanes.at(-1)?.bottom ?? 0), room)}px`;
  const lane = isFollowing && selectedLane();
  if (lane) reveal(scroller, lane.top, lane.bottom - lane.top);
  drawLanes(prepare(canvas), scale(), lanes, scroller.scrollTop, hovered);
});

function pointedAt({ offsetX, offsetY }) {
  const { chart, process } = state;
  const y = offsetY + scroller.scrollTop;
  const exact = scale().time(offsetX);
  const lane = lanes.find(({ top, bottom }) => top <= y && y < bottom);
  const depth = lane?.edges.findLastIndex((edge) => edge <= y);
  return {
    time: clamp(Math.floor(exact), 0, process.end),
    thread: lane?.thread,
    depth,
    bar: chart && lane && !lane.isThin ? barAt(lane.rows[depth], exact, chart.stride) : null,
    gap: chart?.gaps.find(({ start, end }) => start <= exact && exact < end),
  };
}

function explain(event, { time, thread, bar, gap, depth }) {
  if (gap) return showTooltip(event, "These calls are unknown", gap.reason);
  if (!bar) return showTooltip(event, thread && threadName(thread), `time ${grouped(time)}`);
  const [start, end, index, flags] = bar;
  const { name, module } = state.chart.callees[index];
  const isOpen = end >= state.chart.swept;
  const length = `${isOpen ? "at least " : ""}${counted(end - start, "instruction")}`;
  return showTooltip(
    event,
    name,
    [flags & SIGNAL && "signal handler", module].filter(Boolean).join(" in "),
    flags & SEVERAL
      ? "Several short calls: zoom in to tell them apart"
      : `${length}, from time ${grouped(start)}`,
    depth === state.process.mostDepth - 1 && "Deeper calls are not drawn",
  );
}

function visit(event) {
  if (event.timeStamp - (clicked?.at ?? -Infinity) < 350) return;
  const { time, thread, bar } = (clicked = { ...pointedAt(event), at: event.timeStamp });
  const options = { follows: false };
  if (!bar || bar[3] & SEVERAL) go({ time, thread: thread?.id }, "stay", options);
  else if (event.shiftKey) go({ time: bar[1] - 1, thread: thread.id }, "stay", options);
  else go({ time: bar[0], thread: thread.id }, "enter", options);
}

canvas.addEventListener("pointerdown", (down) => {
  if (!state.process || down.button) return;
  isFollowing = false;
  const [first, last] = state.zoom;
  const { perTick } = scale();
  let y = down.clientY;
  const pan = (event) => {
    const shift = (down.clientX - event.clientX) / perTick;
    scrollBy(y - event.clientY);
    y = event.clientY;
    zoomTo(first + shift, last + shift);
  };
  drag(down, pan, (event, hasMoved) => hasMoved || visit(event));
});
canvas.addEventListener("dblclick", () => {
  if (!clicked?.bar) return;
  const [start, end] = clicked.bar;
  zoomTo(start - (end - start) / 30, end + (end - start) / 30);
});
canvas.addEventListener("pointermove", (event) => {
  if (!state.process || event.buttons) return;
  const pointed = pointedAt(event);
  if (hovered !== pointed.bar) draw();
  hovered = pointed.bar;
  canvas.style.cursor = hovered ? "pointer" : "";
  explain(event, pointed);
});
canvas.addEventListener("pointerleave", () => {
  hovered = null;
  hideTooltip();
  draw();
});

function onWheel(event) {
  if (!state.process) return;
  event.preventDefault();
  hideTooltip();
  isFollowing = false;
  const pixels = event.deltaMode ? 30 : 1;
  const { time, perTick } = scale();
  if (event.shiftKey) {
    scrollBy((pixels * (event.deltaY || event.deltaX)) / 2);
  } else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    zoomTo(...state.zoom.map((edge) => edge + (pixels * event.deltaX) / perTick));
  } else {
    const about = clamp(time(event.clientX), ...state.zoom);
    zoomBy(Math.exp(clamp(pixels * event.deltaY * (event.ctrlKey ? 0.012 : 0.004), -1, 1)), about);
  }
}

for (const element of [canvas, byId("ruler")])
  element.addEventListener("wheel", onWheel, { passive: false });
scroller.addEventListener("scroll", draw);
on("moment", () => {
  isFollowing = !canvas.matches(":hover");
});
on("chart zoom", () => {
  const { chart, zoom } = state;
  canvas.ariaBusy = !chart || chart.zoom !== zoom || chart.swept < zoom[1];
});
on("process chart zoom moment theme", draw);
new ResizeObserver(draw).observe(scroller);
addEventListener("resize", refreshChart);
