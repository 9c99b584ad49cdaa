// The page's address holds the process, moment and zoom, so that back, forward and links work.

import { state } from "./state.js";

/** The address's names are documented and must stay. Each is given with the moment's own. */
const MOMENT = Object.entries({
  time: "time",
  thread: "thread",
  frame: "frame",
  inlined: "hidden",
  runtime: "runtime",
});

export function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const number = (text) => (/^\d{1,15}$/.test(text ?? "") ? Number(text) : undefined);
  const zoom = (fields.get("zoom") ?? "").split("-").map(number);
  return {
    pid: number(fields.get("pid")),
    moment: Object.fromEntries(MOMENT.map(([name, own]) => [own, number(fields.get(name))])),
    zoom: zoom[0] < zoom[1] ? zoom : null,
  };
}

export function writeAddress({ isNew }) {
  const { process, moment, zoom } = state;
  if (!moment) return;
  const fields = new URLSearchParams();
  if (process.processes.length > 1) fields.set("pid", process.pid);
  for (const [name, own] of MOMENT) if (moment[own] || name === "time") fields.set(name, moment[own]);
  fields.set("zoom", zoom.map(Math.round).join("-"));
  const hash = `#${fields}`;
  if (hash !== location.hash) history[isNew ? "pushState" : "replaceState"](null, "", hash);
}
