// The calls that the server has sent: those in view, and those of the whole run.

import { ask } from "./api.js";
import { notifyError } from "./notices.js";
import { on, set, state } from "./state.js";

export const SEVERAL = 1;
export const SIGNAL = 2;
const FILL_IN_MS = 350;

/** Keeps `state[name]` up to date, with one question at a time, until the sweep is over. */
function feed(name, wanted) {
  let isAsking = false;
  let isStale = false;
  let timer;

  return async function refresh() {
    isStale = isAsking;
    if (isAsking || !state.process) return;
    clearTimeout(timer);
    const { process, zoom } = state;
    const began = performance.now();
    const fields = { process: process.process, ...wanted() };
    const onPart = (chart) => {
      if (process !== state.process) return;
      set(name, { ...chart, zoom });
      if (chart.swept < process.end) {
        clearTimeout(timer);
        timer = setTimeout(refresh, FILL_IN_MS + Math.min(3 * (performance.now() - began), 1500));
      }
    };
    isAsking = true;
    await ask("chart", fields, { onPart }).catch(notifyError);
    isAsking = false;
    if (isStale) refresh();
  };
}

export const refreshChart = feed("chart", () => {
  const [first, last] = state.zoom;
  const margin = (last - first) / 8;
  return {
    first: Math.max(Math.floor(first - margin), 0),
    last: Math.ceil(last + margin),
    columns: Math.min(Math.round(innerWidth * 1.25), 4096),
  };
});
const refreshOverview = feed("overview", () => ({
  first: 0,
  last: state.process.end,
  columns: 512,
}));

on("zoom", refreshChart);
on("process", () => {
  state.chart = state.overview = null;
  refreshOverview();
});

/** A bar stands for the samples that found it, so a short one is drawn a stride wide. */
export function extentOf([start, end], stride) {
  if (end - start >= 2 * stride) return [start, end];
  return [Math.ceil(start / stride) * stride, Math.ceil(end / stride) * stride];
}

export function barAt(row, time, stride) {
  return row?.findLast((bar) => {
    const [first, last] = extentOf(bar, stride);
    return first <= time && time < last;
  });
}
