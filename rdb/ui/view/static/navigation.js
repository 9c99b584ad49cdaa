// Moving in time, and between processes. The server works out where a move ends.

import { readAddress, writeAddress } from "./address.js";
import { Channel } from "./api.js";
import { byId } from "./dom.js";
import { clamp, grouped, sentence } from "./format.js";
import { hideNotice, notify, notifyError } from "./notices.js";
import { here, on, set, state } from "./state.js";

const SHORTEST_ZOOM = 24;
const MOST_QUEUED = 8;
const channel = new Channel(notifyError);
let pending = null;
let queued = [];

async function move(fields, { isNew = true, follows = true } = {}) {
  const ticket = (pending = {});
  set("isMoving", true);
  const arrive = (moment) => {
    set("moment", moment);
    if (follows) follow(moment.time);
    writeAddress({ isNew });
    if (moment.notes.length) notify(moment.notes.join(" "));
    else hideNotice();
  };
  const progress = (time) => {
    byId("busy").hidden = false;
    if (time) notify(`Searching, at time ${grouped(time)}. Esc stops.`);
  };
  const hasArrived = await channel.ask("move", fields, arrive, progress);
  if (pending !== ticket) return true;
  pending = null;
  byId("busy").hidden = true;
  if (!hasArrived) queued = [];
  queued.shift()?.();
  if (!pending) set("isMoving", false);
  return hasArrived;
}

/** To a place: a time, and perhaps a thread and frame. It overtakes any move under way. */
export function go(
  { time, thread, frame, hidden, runtime = state.moment?.runtime },
  how = "stay",
  options = {},
) {
  queued = [];
  return move(
    { process: state.process.process, time, thread, frame, hidden, runtime, how },
    options,
  );
}

/** From the present moment, once the moves before it are over. */
export function step(how, fields = {}) {
  if (!state.process) return;
  if (!pending) move({ ...here(), how, ...fields });
  else if (queued.length < MOST_QUEUED) queued.push(() => step(how, fields));
}

/** One of many in a drag: only the latest waits its turn, and the history gets one entry. */
export function scrub(time, isFirst) {
  const start = () => go({ time }, "stay", { isNew: isFirst, follows: false });
  if (pending && !isFirst) queued = [start];
  else start();
}

export function stop() {
  queued = [];
  channel.cancel();
  hideNotice();
}

export function zoomTo(first, last) {
  const end = Math.max(state.process.end, 1);
  const length = Math.min(Math.max(last - first, SHORTEST_ZOOM), end);
  const start = clamp((first + last - length) / 2, 0, end - length);
  set("zoom", [start, start + length]);
}

export function zoomBy(factor, about = state.moment?.time ?? 0) {
  const [first, last] = state.zoom;
  if (about < first || about > last) about = (first + last) / 2;
  factor = Math.max(factor, SHORTEST_ZOOM / (last - first));
  zoomTo(about - (about - first) * factor, about + (last - about) * factor);
}

function follow(time) {
  const [first, last] = state.zoom;
  if (time < first || time > last) zoomTo(time - (last - first) / 2, time + (last - first) / 2);
}

/** The process is given by its place in the list or by its pid, or else it stays. */
export async function open({ process, pid, moment = {}, zoom }, { isNew = false } = {}) {
  const shown = state.process;
  if (!shown || (process ?? shown.process) !== shown.process || (pid ?? shown.pid) !== shown.pid) {
    const take = (description) => {
      Object.assign(state, { moment: null, trail: [], writes: [], zoom: [0, description.end] });
      set("process", description);
      set("inspected", null);
    };
    if (!(await channel.ask("process", { process, pid }, take))) {
      if (!state.process && pid !== undefined) await openInstead();
      return;
    }
    // In a short run, loading the libraries would crowd out the program itself.
    const { main, end } = state.process;
    zoom ??= [main > end / 4 ? main - (end - main) / 40 : 0, end];
  }
  if (zoom) zoomTo(...zoom);
  const hasArrived = await go({ ...moment, runtime: moment.runtime ?? 0 }, "stay", {
    isNew,
    follows: !readAddress().zoom || isNew,
  });
  if (!hasArrived && !state.moment && moment.time !== undefined) await openInstead();
  if (state.process.notes.length) notify(state.process.notes.splice(0).map(sentence).join(" "));
}

async function openInstead() {
  const reason = byId("notice").textContent;
  await open({});
  notifyError(new Error(reason));
}

let writingZoom;
on("zoom", function writeSoon() {
  clearTimeout(writingZoom);
  writingZoom = setTimeout(() => (pending ? writeSoon() : writeAddress({ isNew: false })), 200);
});
addEventListener("popstate", () => open(readAddress()));
