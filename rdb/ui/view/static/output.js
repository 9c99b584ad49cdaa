// What the program wrote to stdout and stderr. What it has yet to write is pale.

import { Channel } from "./api.js";
import { byId, empty, html, reveal, setChildren, span } from "./dom.js";
import { grouped } from "./format.js";
import { go } from "./navigation.js";
import { on, state } from "./state.js";

const MOST_LINES = 1500; // on each side of the moment
const LONGEST_LINE = 2000;
const body = byId("output");
const channel = new Channel(body);
let loaded = null;

/** A line belongs to the write that began it. */
function linesOf(writes) {
  const lines = [];
  let open = null;
  for (const write of writes) {
    for (const text of write.text.match(/[^\n]*\n|[^\n]+/g) ?? []) {
      if (open?.descriptor !== write.descriptor) lines.push((open = { ...write, text: "" }));
      open.text += text.replace("\n", "");
      if (text.endsWith("\n")) open = null;
    }
  }
  return lines;
}

function lineRow(line, before) {
  const { time, descriptor, text } = line;
  return html(
    "div.line.runs",
    { "data-time": time, onclick: () => getSelection().isCollapsed && go(line, "own") },
    span("when", before?.time !== time && grouped(time)),
    html(
      "span.text",
      { classes: [descriptor === 2 && "stderr"] },
      text.slice(0, LONGEST_LINE),
      text.length > LONGEST_LINE && "…",
    ),
  );
}

function show({ writes, first, last }) {
  const all = linesOf(writes);
  const present = all.findLastIndex(({ time }) => time <= state.moment.time);
  const [low, high] = [Math.max(present - MOST_LINES, 0), present + MOST_LINES];
  const lines = all.slice(low, high);
  loaded = { first: low ? lines[0].time : first, last: all[high]?.time ?? last };
  const more = (text, time) => html("button.row.more", { onclick: () => go({ time }) }, text);
  setChildren(
    body,
    loaded.first > 0 && more("Go to earlier output", loaded.first - 1),
    lines.map((line, index) => lineRow(line, lines[index - 1])),
    loaded.last < state.process.end && more("Go to later output", loaded.last + 1),
    !lines.length && empty("The process wrote nothing to stdout or stderr."),
  );
  markPresent();
}

function markPresent() {
  const rows = [...body.querySelectorAll(".line")];
  const latest = rows.findLast((row) => Number(row.dataset.time) <= state.moment.time);
  for (const row of rows) {
    row.classList.toggle("future", Number(row.dataset.time) > state.moment.time);
    row.classList.toggle("latest", row === latest);
  }
  if (!body.matches(":hover")) reveal(body, latest?.offsetTop ?? 0, 19);
}

on("process", () => {
  loaded = null;
  channel.cancel();
});
on("moment", ({ time }) => {
  if (loaded && loaded.first <= time && time <= loaded.last) return markPresent();
  loaded = null;
  return channel.ask("output", { process: state.process.process, time }, show);
});
