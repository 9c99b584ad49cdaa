// Every write of the inspected value near the moment at which it was picked, as a list and a plot.

import { Channel, problem } from "./api.js";
import { oncePerFrame } from "./canvas.js";
import { byId, empty, html, reveal, setChildren, span } from "./dom.js";
import { counted, describe, functionOf, grouped, whereOf } from "./format.js";
import { go } from "./navigation.js";
import { Plot } from "./plot.js";
import { on, set, state } from "./state.js";

const FIRST_ASKED = 100;
const body = byId("history");
const list = html("div.writes");
const status = html("p.status");
const visit = ({ time, thread }) => go({ time, thread }, "own");
const plot = new Plot(visit);
const channel = new Channel((error) => {
  found.error = error;
});
let found = null;

function writeRow(write) {
  const { time, part, old, by } = write;
  const text = write.new ?? "unknown";
  const title = `${part ? `${part}: ` : ""}${old ?? "unknown"} → ${text}\n${describe(write)}`;
  return html(
    "button.row",
    { title, onclick: () => visit(write) },
    span("when", grouped(time)),
    part && span("label", part.replace(found.inspected.expression, "")),
    span("value", text),
    old !== null && old !== text && span("value.old", `was ${old}`),
    by && span("tag", by),
    span("where", whereOf(write) || functionOf(write)),
  );
}

function markPresent() {
  if (!found || !state.moment) return;
  const { time } = state.moment;
  const present = found.writes.findLast((write) => write.time <= time);
  for (const write of found.writes) {
    write.row?.classList.toggle("selected", write === present);
    write.row?.classList.toggle("future", write.time > time);
  }
  if (present?.row && !list.matches(":hover")) reveal(list, present.row.offsetTop, 22);
}

function summary({ writes, more, isDone, reached }) {
  const count = counted(writes.length, "write");
  if (!isDone) return `${count} so far, searching${reached ? ` at time ${grouped(reached)}` : ""}…`;
  return more.size ? `The nearest ${count}` : `${count} in its life`;
}

const draw = oncePerFrame(() => {
  if (!found) return;
  const { writes, more, life, inspected, most, error } = found;
  writes.sort((a, b) => a.time - b.time);
  const onclick = () => showHistory(inspected, 5 * most);
  const moreRow = (side) =>
    more.has(side) && html("button.row.more", { onclick }, `Find ${side} writes`);
  const rows = writes.map((write) => (write.row ??= writeRow(write)));
  if (list.childElementCount !== rows.length + more.size || error) {
    setChildren(list, moreRow("earlier"), rows, moreRow("later"), error && problem(error));
  }
  setChildren(status, summary(found));
  status.hidden = Boolean(error);
  const isWhole = found.isDone && !more.has("later");
  plot.show(writes, isWhole && life ? life[1] : writes.at(-1)?.time);
  set(
    "writes",
    writes.map(({ time }) => time),
  );
  markPresent();
});

export async function showHistory(inspected, most = FIRST_ASKED) {
  channel.cancel();
  set("writes", []);
  found = null;
  if (!inspected) {
    setChildren(body, empty("Click a value, or a name in the source, to see every write of it."));
    return;
  }
  const mine = (found = { inspected, most, writes: [], more: new Set() });
  const take = ({ write, more, life }) => {
    if (write) mine.writes.push(write);
    if (more) mine.more.add(more);
    mine.life ??= life;
    draw();
  };
  const progress = (time) => {
    mine.reached = time;
    draw();
  };
  setChildren(list);
  setChildren(body, plot.canvas, list, status);
  draw();
  await channel.ask(
    "history",
    { ...inspected.at, expression: inspected.expression, most },
    take,
    progress,
  );
  mine.isDone = true;
  draw();
}

on("moment", markPresent);
