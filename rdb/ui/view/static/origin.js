// Where the inspected value came from, newest step first.

import { Channel, problem } from "./api.js";
import { byId, empty, html, setChildren, span } from "./dom.js";
import { describe, functionOf, grouped, whereOf } from "./format.js";
import { go } from "./navigation.js";
import { set, state } from "./state.js";

const FIRST_ASKED = 30;
const body = byId("origin");
const waiting = empty("Searching…");
const channel = new Channel((error) => waiting.replaceWith(problem(error)));

function leadRow({ expression, time, value }) {
  const onclick = () =>
    set("inspected", { expression, at: { process: state.process.process, time } });
  return html(
    "button.row.more.lead",
    { onclick, title: "Follow this instead" },
    `from ${expression} = ${value}`,
  );
}

function stepRows(step) {
  const options = {
    title: `${describe(step)}, at time ${grouped(step.time)}`,
    onclick: () => go({ time: step.time, thread: step.thread }, "own"),
  };
  const where = span(
    "where",
    step.time ? [functionOf(step), whereOf(step)].filter(Boolean).join(" · ") : "at the start",
  );
  return [
    html(
      "button.step",
      options,
      span("row", span("value", `${step.destination} = ${step.value}`), where),
      step.time > 0 && step.quote && span("quote", step.quote),
      span("how", step.how),
    ),
    ...step.leads.map(leadRow),
  ];
}

export async function showOrigin(inspected, most = FIRST_ASKED) {
  channel.cancel();
  if (!inspected) {
    setChildren(body, empty("Click a value, or a name in the source, to see where it came from."));
    return;
  }
  setChildren(body, waiting);
  const more = html(
    "button.row.more",
    { onclick: () => showOrigin(inspected, 5 * most) },
    "Follow it further",
  );
  const take = ({ step }) => waiting.before(...(step ? stepRows(step) : [more]));
  if (
    await channel.ask("origin", { ...inspected.at, expression: inspected.expression, most }, take)
  )
    waiting.remove();
}
