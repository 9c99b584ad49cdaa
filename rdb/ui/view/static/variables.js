// Watches, the selected frame's variables and the registers, as a tree that opens on demand.

import { Channel } from "./api.js";
import { byId, empty, html, icon, setChildren, span, tabs } from "./dom.js";
import { grouped } from "./format.js";
import { showGraph } from "./graph.js";
import { here, inspect, on, set, state } from "./state.js";

const body = byId("variables");
const channel = new Channel(body);
/** A row's path, once for each page of its children. */
let open = [];
let showsRegisters = false;
/** The text of each row, at this time and at the one before. */
let texts = { time: null, now: new Map(), before: new Map() };

export const dataTabs = tabs(["variables", "graph"], (id) => {
  setChildren(byId(id));
  refresh();
});

function refresh() {
  if (!state.moment) return;
  if (dataTabs.current === "graph") showGraph();
  else
    channel.ask(
      "variables",
      { ...here(), open, watches: state.watches, registers: showsRegisters },
      show,
    );
}

function setOpen(paths) {
  open = paths;
  refresh();
}

function twisty(isOpen, label, onclick) {
  const options = { "aria-expanded": isOpen, "aria-label": `Expand ${label}`, onclick };
  return html("button.twisty", options, icon("instruction"));
}

function valueOf({ path, text, expression, isKnown }) {
  texts.now.set(path, text);
  const hasChanged = texts.before.has(path) && texts.before.get(path) !== text;
  const options = {
    classes: [!isKnown && "unknown", isKnown && hasChanged && "changed"],
    title: text,
  };
  if (!expression) return html("span.value", options, text);
  return html("button.value", { ...options, onclick: () => inspect(expression) }, text);
}

function rowsOf(row, depth, extra) {
  const { path, label, children, count } = row;
  const toggle = () => setOpen(children ? open.filter((each) => each !== path) : [...open, path]);
  const unshown = children ? count - children.length : 0;
  const moreOptions = {
    style: { "padding-left": `${36 + 14 * depth}px` },
    onclick: () => setOpen([...open, path]),
  };
  return [
    html(
      "div.row.variable",
      { style: { "--depth": depth }, "data-expression": row.expression },
      count ? twisty(Boolean(children), label, toggle) : span("twisty"),
      html("span.label", { title: row.expression, onclick: () => count && toggle() }, label),
      valueOf(row),
      row.isCycle && span("tag", "cycle"),
      span("where", row.type),
      extra,
    ),
    children?.map((child) => rowsOf(child, depth + 1)),
    unshown > 0 && html("button.row.more", moreOptions, `${grouped(unshown)} more`),
  ];
}

function remover({ label }) {
  const onclick = () =>
    set(
      "watches",
      state.watches.filter((each) => each !== label),
    );
  return html(
    "button.tool.remove",
    { onclick, "aria-label": `Stop watching ${label}` },
    icon("close"),
  );
}

function markInspected() {
  for (const row of body.querySelectorAll(".variable")) {
    row.classList.toggle("selected", row.dataset.expression === state.inspected?.expression);
  }
}

function show({ watches, variables, registers }) {
  const { time } = state.moment;
  if (texts.time !== time) texts = { time, now: new Map(), before: texts.now };
  const toggleRegisters = () => {
    showsRegisters = !showsRegisters;
    refresh();
  };
  setChildren(
    body,
    watches.map((row) => rowsOf(row, 0, remover(row))),
    variables.map((row) => rowsOf(row, 0)),
    !variables.length && empty("This frame has no variables that rdb knows of."),
    html(
      "div.row.heading",
      { onclick: toggleRegisters },
      twisty(registers.length > 0, "registers", () => {}),
      "Registers",
    ),
    registers.map((row) => rowsOf(row, 0)),
  );
  markInspected();
}

on("moment watches", refresh);
on("inspected", markInspected);
byId("watch").addEventListener("keydown", ({ key, target }) => {
  const expression = target.value.trim();
  if (key !== "Enter" || !expression) return;
  set("watches", [...new Set([...state.watches, expression])]);
  target.value = "";
  target.blur();
});
