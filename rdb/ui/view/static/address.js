// The page's address holds the process, moment and zoom, so that back, forward and links work.

import { state } from "./state.js";

const MOMENT = ["time", "thread", "frame", "hidden", "runtime"];

export function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const number = (text) => (/^\d{1,15}$/.test(text ?? "") ? Number(text) : undefined);
  const zoom = (fields.get("zoom") ?? "").split("-").map(number);
  return {
    process: number(fields.get("process")),
    moment: Object.fromEntries(MOMENT.map((name) => [name, number(fields.get(name))])),
    zoom: zoom[0] < zoom[1] ? zoom : null,
  };
}

export function writeAddress({ isNew }) {
  const { process, moment, zoom } = state;
  if (!moment) return;
  const fields = new URLSearchParams();
  if (process.processes.length > 1) fields.set("process", process.process);
  for (const name of MOMENT) if (moment[name] || name === "time") fields.set(name, moment[name]);
  fields.set("zoom", zoom.map(Math.round).join("-"));
  const hash = `#${fields}`;
  if (hash !== location.hash) history[isNew ? "pushState" : "replaceState"](null, "", hash);
}
