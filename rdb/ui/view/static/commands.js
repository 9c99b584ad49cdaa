// Every key, with the buttons and the help that show them.

import { codeTabs } from "./code.js";
import { byId, html, icon, setChildren, span } from "./dom.js";
import { go, step, stop, zoomBy, zoomTo } from "./navigation.js";
import { toggleTheme } from "./preferences.js";
import { here, state } from "./state.js";
import { dataTabs } from "./variables.js";

const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", Escape: "Esc" };
const command = (title, keys, run, look = {}) => ({ title, keys, run, ...look });

function bothWays(how, label, [forward, forwardKeys], [backward, backwardKeys]) {
  return [
    command(backward, backwardKeys, () => step(how, { backward: true }), {
      icon: how,
      label,
      isBack: true,
    }),
    command(forward, forwardKeys, () => step(how), { icon: how, label }),
  ];
}

function selectFrame(change) {
  const frame = state.moment.frame + change;
  if (frame >= 0 && (frame < state.moment.frames.length || state.moment.hasMore))
    go({ ...here(), frame });
}

const MOVES = [
  [
    command("Go to the start", ["Home"], () => go({ time: 0 }), { icon: "edge", isBack: true }),
    command("Go to the end", ["End"], () => go({ time: state.process.end }), { icon: "edge" }),
  ],
  bothWays("finish", "Out", ["Out, to the return", ["f"]], ["Back out, to the call", ["F"]]),
  bothWays(
    "next",
    "Over",
    ["Next line", ["n", "ArrowRight"]],
    ["Previous line", ["N", "ArrowLeft"]],
  ),
  bothWays("step", "Into", ["Step into calls", ["s"]], ["Step back into calls", ["S"]]),
  bothWays("instruction", "", ["Next instruction", ["i"]], ["Previous instruction", ["I"]]),
];
const ZOOMS = [
  command("Zoom out", ["-"], () => zoomBy(2), { icon: "minus" }),
  command("Zoom in", ["+", "="], () => zoomBy(0.5), { icon: "plus" }),
  command("Show the whole run", ["0"], () => zoomTo(0, state.process.end), { icon: "fit" }),
];
const TOOLS = [
  command("Light or dark", ["t"], toggleTheme, { icon: "theme" }),
  command("Keys and clicks", ["?"], () => byId("help").showModal(), {
    icon: "keys",
    label: "Keys",
  }),
];
const WIDEN = command(
  "More room for data, or less",
  ["m"],
  () => document.body.classList.toggle("wide"),
  { icon: "widen" },
);
const SECTIONS = {
  Move: [
    ...MOVES.flatMap(([back, forward]) => [forward, back]),
    command("Go to a time or place", ["g"], () => byId("when").select()),
    command("Stop a long move", ["Escape"], stop),
  ],
  Look: [
    command("Up the stack", ["u"], () => selectFrame(1)),
    command("Down the stack", ["d"], () => selectFrame(-1)),
    command("Watch an expression", ["w"], () => byId("watch").focus()),
    command("Open a file", ["o"], () => byId("open-file").focus()),
    command("Source or disassembly", ["a"], () => codeTabs.toggle()),
    command("Variables or pointer graph", ["p"], () => dataTabs.toggle()),
    WIDEN,
    ...ZOOMS,
    ...TOOLS,
  ],
};
const GESTURES = {
  "In the timeline": {
    "Go to a call": "click",
    "Go to its return": "shift-click",
    "Zoom to it": "double-click",
    "Zoom, pan": "wheel, drag",
    "Deeper or shallower calls": "shift-wheel, drag",
    "Go to any time": "click or drag the ruler",
  },
  Elsewhere: {
    "A line's next visit": "click",
    "Its previous visit": "shift-click",
    "A value's history and origin": "click it, or its name",
    "When output was written": "click",
    "Undo a move": "the browser's Back",
  },
};

const keyName = (key) =>
  KEY_NAMES[key] ?? key.replace(/^[A-Z]$/, (k) => `Shift ${k.toLowerCase()}`);

function button({ title, keys, run, icon: picture, label, isBack }) {
  const options = { title: `${title} (${keyName(keys[0])})`, "aria-label": title };
  const onclick = () => state.process && run();
  const text = label && !isBack && span("label", label);
  return html(
    "button.tool",
    { ...options, onclick, classes: [isBack && "mirrored"] },
    icon(picture),
    text,
  );
}

function helpSection(heading, rows) {
  const lines = rows.map(([what, how]) =>
    html("p", {}, html("span", {}, what), html("span", {}, how)),
  );
  return html("section", {}, html("h3", {}, heading), lines);
}

const keyRow = ({ title, keys }) => [title, keys.map((key) => html("kbd", {}, keyName(key)))];

setChildren(
  byId("transport"),
  MOVES.map((pair) => span("group", pair.map(button))),
);
setChildren(byId("zoom-tools"), ZOOMS.map(button));
setChildren(byId("data-tools"), button(WIDEN));
setChildren(byId("tools"), TOOLS.map(button));
setChildren(
  byId("help"),
  html(
    "div",
    {},
    Object.entries(SECTIONS).map(([name, commands]) => helpSection(name, commands.map(keyRow))),
    Object.entries(GESTURES).map(([name, rows]) => helpSection(name, Object.entries(rows))),
  ),
);
byId("help").addEventListener("click", () => byId("help").close());

addEventListener("keydown", (event) => {
  if (event.target.matches("input, select")) {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  if (event.ctrlKey || event.metaKey || event.altKey || byId("help").open || !state.moment) return;
  const found = Object.values(SECTIONS)
    .flat()
    .find(({ keys }) => keys.includes(event.key));
  if (found) {
    event.preventDefault();
    found.run();
  }
});
