// The objects that the variables lead to, as boxes and arrows.

import { Channel } from "./api.js";
import { byId, empty, html, setChildren, span, svg } from "./dom.js";
import { grouped } from "./format.js";
import { here, inspect, state } from "./state.js";

const WIDTH = 180;
const ROW = 18;
const [MARGIN, ACROSS, DOWN] = [12, 34, 14];
const body = byId("graph");
const channel = new Channel(body);
let most = 30;

const heightOf = (node) => (1 + node.fields.length + Boolean(node.unshown)) * ROW + 2;

/** A tree grows to the right. An object with one way on has it below, so a list is a column. */
function place(nodes) {
  const parents = new Map([[0, null]]);
  nodes.forEach(({ fields }, index) => {
    for (const { target } of fields)
      if (target !== null && !parents.has(target)) parents.set(target, index);
  });
  const bottoms = [];
  const visit = (index, column, highest) => {
    const node = nodes[index];
    node.x = MARGIN + column * (WIDTH + ACROSS);
    node.y = Math.max(bottoms[column] ?? MARGIN, highest);
    bottoms[column] = node.y + heightOf(node) + DOWN;
    const children = [...parents].filter(([, parent]) => parent === index).map(([child]) => child);
    const isChain = index > 0 && children.length === 1;
    for (const child of children) visit(child, isChain ? column : column + 1, node.y);
  };
  visit(0, 0, 0);
}

function arrow(from, row, to) {
  const [x, y] = [from.x + WIDTH, from.y + (row + 1.5) * ROW + 1];
  const isOnward = to.x > from.x;
  const [endX, endY] = [isOnward ? to.x : to.x + WIDTH, to.y + ROW / 2 + 1];
  const side = isOnward ? -1 : 1;
  const reach = isOnward ? ACROSS / 2 : Math.min(16 + Math.abs(endY - y) / 16, ACROSS);
  const tail = endX + 5 * side;
  return [
    svg("path", {
      d: `M${x} ${y}C${x + reach} ${y} ${tail + side * reach} ${endY} ${tail} ${endY}`,
    }),
    svg("path", { classes: ["tip"], d: `M${endX + side} ${endY}L${tail} ${endY - 2.5}v5z` }),
  ];
}

function fieldRow({ label, text, expression, target, isDangling, isCut, isKnown }) {
  const onclick = () => {
    if (isCut) showGraph(Math.min(2 * most, 1000));
    else if (expression) inspect(expression);
  };
  const note = isDangling
    ? "\nIt points at memory that cannot be read."
    : isCut
      ? "\nClick to draw more."
      : "";
  const classes = [isDangling && "dangling", (target !== null || isCut) && "pointing"];
  const value = html("span.value", { classes: [!isKnown && "unknown"] }, isCut ? "more…" : text);
  return html(
    "button.row",
    { classes, onclick, title: `${label} = ${text}${note}` },
    span("label", label),
    value,
  );
}

function nodeBox(node) {
  const [type, address] = node.title ?? ["Variables", ""];
  const style = { left: `${node.x}px`, top: `${node.y}px`, width: `${WIDTH}px` };
  return html(
    "div.node",
    { style, classes: [!node.title && "root"] },
    html(
      "div.row.title",
      { title: `${type} ${address}` },
      html("span", {}, type),
      span("where", address && `…${address.slice(-6)}`),
    ),
    node.fields.map(fieldRow),
    node.unshown > 0 && html("div.row", {}, span("where", `and ${grouped(node.unshown)} more`)),
  );
}

function show({ nodes }) {
  if (!nodes[0].fields.length)
    return setChildren(body, empty("There are no variables here. Watch an expression to draw it."));
  place(nodes);
  const arrows = nodes.map((node) =>
    node.fields.map(({ target }, row) => target !== null && arrow(node, row, nodes[target])),
  );
  const width = Math.max(...nodes.map(({ x }) => x)) + WIDTH + 22;
  const height = Math.max(...nodes.map((node) => node.y + heightOf(node))) + MARGIN;
  return setChildren(
    body,
    nodes.map(nodeBox),
    svg("svg", { classes: ["arrows"], width, height }, arrows),
  );
}

export function showGraph(nodes = most) {
  most = nodes;
  channel.ask("graph", { ...here(), watches: state.watches, most }, show);
}
