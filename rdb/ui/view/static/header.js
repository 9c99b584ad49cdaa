// The program, how it ended, and the present time.

import { byId, html, printable, setChildren } from "./dom.js";
import { grouped } from "./format.js";
import { go, open, step } from "./navigation.js";
import { on, state } from "./state.js";

const when = byId("when");
const outcome = byId("outcome");

function processPicker({ process, processes }) {
  const options = processes.map(({ pid, command, outcome }, index) => {
    const selected = index === process ? "" : null;
    return html("option", { selected }, `${pid} · ${command.slice(0, 80)} · ${outcome}`);
  });
  const onchange = ({ target }) => open({ process: target.selectedIndex }, { isNew: true });
  return html("select", { id: "processes", "aria-label": "Process", onchange }, options);
}

on("process", (process) => {
  const { command } = process.processes[process.process];
  document.title = printable(`${process.name} · rdb`);
  setChildren(
    byId("program"),
    process.processes.length > 1 ? processPicker(process) : process.name,
  );
  setChildren(byId("command"), process.crashed || !process.isComplete ? process.outcome : command);
  byId("command").title = printable(`${command}\n${process.arch}\n${process.outcome}`);
  setChildren(byId("length"), `of ${grouped(process.end)}`);
  setChildren(outcome, process.brief);
  outcome.className = `badge ${process.crashed ? "crashed" : process.succeeded ? "" : "failed"}`;
  outcome.title = printable(`${process.outcome}. Go there (End)`);
  outcome.hidden = false;
  document.body.style.setProperty("--time-width", `${grouped(process.end).length}ch`);
});

function showTime() {
  if (state.moment && document.activeElement !== when) when.value = grouped(state.moment.time);
}

on("moment", showTime);
when.addEventListener("blur", showTime);
when.addEventListener("focus", () => when.select());
when.addEventListener("keydown", (event) => {
  if (event.key !== "Enter") return;
  step("goto", { when: when.value });
  when.blur();
});
outcome.addEventListener("click", () => go({ time: state.process.end }));
