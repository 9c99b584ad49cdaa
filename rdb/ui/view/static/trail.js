// The lines that led to the present moment, newest first.

import { Channel } from "./api.js";
import { byId, empty, html, setChildren, span } from "./dom.js";
import { describe, functionOf, grouped, whereOf } from "./format.js";
import { go } from "./navigation.js";
import { here, on, set, state } from "./state.js";

const PATIENCE_MS = 30;
const body = byId("trail");
const channel = new Channel(body);

/** From 1 for the newest step, towards 0. */
export const freshness = (age) => 0.88 ** age;

/** The steps of one call come under its function's name. */
function stepRows(step, age, steps) {
  const later = steps[age - 1];
  const isAnother =
    later?.function !== step.function || later.depth !== step.depth || later.file !== step.file;
  const options = {
    style: { "--freshness": freshness(age) },
    title: `${describe(step)}, at time ${grouped(step.time)}`,
    onclick: () => go(step),
  };
  if (!step.quote)
    return html(
      "button.row",
      options,
      span("function", functionOf(step)),
      span("where", whereOf(step) || (step.function && step.pc)),
    );
  return [
    isAnother &&
      step.function &&
      html("div.row.call", {}, span("function", functionOf(step)), span("where", step.base)),
    html(
      "button.row",
      options,
      span("when", step.line ?? step.pc.slice(-4)),
      span("quote", step.quote),
    ),
  ];
}

function show({ steps, by }) {
  const rows = steps.map(stepRows);
  setChildren(body, rows.length ? rows : empty("None of the program's own code has run yet."));
  setChildren(byId("trail-grain"), `the ${by}s that led here`);
  body.scrollTop = 0;
  set("trail", steps);
}

// It may take a search, so it lets the other panels go first, and gives way to the next move.
let timer;
on("moment", () => {
  set("trail", []);
  channel.markStale();
});
on("isMoving", (isMoving) => {
  channel.cancel();
  clearTimeout(timer);
  if (isMoving || !state.moment) return;
  const searching = () => setChildren(body, empty("Searching…"));
  timer = setTimeout(() => channel.ask("trail", here(), show, searching), PATIENCE_MS);
});
