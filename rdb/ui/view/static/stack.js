// The selected thread's frames, and the choice of thread.

import { byId, empty, html, reveal, setChildren, span } from "./dom.js";
import { describe, functionOf, threadName, whereOf } from "./format.js";
import { go, step } from "./navigation.js";
import { here, on, state } from "./state.js";

const body = byId("stack");
const picker = byId("threads");
const TAGS = { inlined: "inlined", tail: "tail call", python: "Python", java: "Java" };

function frameRow(frame, level) {
  const classes = [level === state.moment.frame && "selected", !frame.isOwn && "system"];
  const tag = TAGS[frame.language] ?? TAGS[frame.kind];
  return html(
    "button.row",
    { classes, title: describe(frame), onclick: () => go({ ...here(), frame: level }) },
    span("function", frame.kind === "signal" ? "signal handler called" : functionOf(frame)),
    tag && span("tag", tag),
    span("where", whereOf(frame)),
  );
}

function showThreads({ threads, thread, running }) {
  const options = state.process.threads
    .filter(({ id }) => threads.includes(id))
    .map((each) => {
      const text = threadName(each) + (each.id === running ? " (running)" : "");
      return html("option", { value: each.id, selected: each.id === thread ? "" : null }, text);
    });
  setChildren(picker, options);
  picker.hidden = state.process.threads.length < 2;
}

on("moment", (moment) => {
  const onclick = () => step("stay", { frames: 5 * moment.frames.length });
  setChildren(
    body,
    moment.frames.map(frameRow),
    moment.hasMore && html("button.row.more", { onclick }, "More frames"),
    moment.trouble && empty(moment.trouble),
  );
  reveal(body, body.querySelector(".selected").offsetTop, 22);
  showThreads(moment);
  byId("runtime-choice").hidden = !state.process.isManaged;
  byId("runtime").checked = moment.runtime;
});

byId("runtime").addEventListener("change", ({ target }) => {
  go({ ...here(), frame: 0, runtime: Number(target.checked) });
  target.blur();
});

picker.addEventListener("change", () => {
  go({ time: state.moment.time, thread: Number(picker.value) });
  picker.blur();
});
