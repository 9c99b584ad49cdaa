// A source file, with how often each line ran and the trail. Only the lines in sight exist.

import { Channel, ask } from "./api.js";
import { oncePerFrame } from "./canvas.js";
import { byId, html, reveal, setChildren, span, svg } from "./dom.js";
import { brief, counted } from "./format.js";
import { step } from "./navigation.js";
import { hideTooltip, notifyError, showTooltip } from "./notices.js";
import { here, inspect, isAtCrash, on, selectedFrame, state } from "./state.js";
import { freshness } from "./trail.js";

const LINE = 19;
const SPARE_LINES = 20;
const COLOURED_AT_ONCE = 200;
const LONGEST_LINE = 2000;
const SLIME_X = 22;
const SLIME_STEPS = 16;
const NAME = /(\b[A-Za-z_]\w*)/;
const PATH_BEFORE = /(?:[A-Za-z_]\w*(?:\[\w+\])*(?:\.|->|::))*$/;

const body = byId("source");
const hints = new Channel(() => {});
const clicks = new Channel(notifyError);
const texts = new Map();
let shown = null;
let hinting;

async function load(file) {
  const fields = { process: state.process.process, file };
  const text = { ...(await ask("source", fields)), fields, file, colours: new Map(), counts: null };
  const onPart = ({ counts }) => {
    text.counts = new Map(counts);
    text.most = counts.reduce((most, [, count]) => Math.max(most, count), 2);
    draw();
  };
  ask("counts", fields, { onPart }).catch(notifyError);
  return text;
}

/** `onReady` is given the text, and says whether it is still wanted. */
export async function showSource(file, onReady) {
  if (!texts.has(file)) texts.set(file, load(file));
  const text = await texts.get(file);
  if (!onReady(text)) return;
  const isAnother = shown !== text;
  shown = text;
  render();
  const frame = selectedFrame();
  const line = frame.file === file ? frame.line : 1;
  reveal(body, (line - 1) * LINE, LINE, isAnother ? body.clientHeight : 2 * LINE);
  render();
}

function piecesOf(index) {
  const text = shown;
  const first = index - (index % COLOURED_AT_ONCE);
  if (!text.colours.has(first)) {
    text.colours.set(first, []);
    const onPart = ({ lines }) => {
      text.colours.set(first, lines);
      draw();
    };
    ask("colours", { ...text.fields, first, count: COLOURED_AT_ONCE }, { onPart }).catch(() => {});
  }
  const line = text.lines[index];
  if (line.length > LONGEST_LINE) return [[`${line.slice(0, LONGEST_LINE)}…`, "faint"]];
  return text.colours.get(first)[index - first] ?? [[line, null]];
}

/** A name stands for the whole path that it ends, such as `item->next`. */
function lineText(index) {
  let before = "";
  return piecesOf(index).map(([piece, style]) =>
    (style ? [piece] : piece.split(NAME)).map((part, position) => {
      const path = position % 2 && before.slice(-120).match(PATH_BEFORE)[0] + part;
      before += part;
      return style
        ? span(style, part)
        : path
          ? html("span.name", { "data-path": path }, part)
          : part;
    }),
  );
}

function lineRow(line, ages) {
  const frame = selectedFrame();
  const count = shown.counts?.get(line);
  const isHere = frame.file === shown.file && frame.line === line;
  const isFatal = isHere && isAtCrash();
  const classes = [
    (count || !shown.counts?.size) && "runs",
    count === 0 && !isHere && "never",
    ages.has(line) && "trodden",
    isHere && "here",
    isFatal && "fatal",
  ];
  const heat = count ? Math.log(count) / Math.log(shown.most) : 0;
  const title = count === undefined ? null : `Ran ${counted(count, "time")} in the whole recording`;
  return html(
    "div.line",
    { classes, "data-line": line, style: { "--freshness": freshness(ages.get(line) ?? 0) } },
    html(
      "span.count",
      { title, style: { "--heat": heat } },
      count === undefined ? "" : `${brief(count)}×`,
    ),
    span("number", line),
    span("text", lineText(line - 1)),
    isFatal &&
      span(
        "remark",
        state.process.brief,
        state.process.fault && ` at ${state.process.fault}`,
        state.moment.frame > 0 && ", within this call",
      ),
  );
}

/** The way that the thread came, through this file's lines. Jumps bow out to the left. */
function slime() {
  const places = state.trail.slice(0, SLIME_STEPS);
  const ys = places.map(({ file, line }) => file === shown.file && (line - 0.5) * LINE);
  const shapes = ys.map((y, age) => {
    const [from, opacity] = [ys[age + 1], freshness(age)];
    const distance = Math.abs(from - y) / LINE;
    const bow =
      SLIME_X - (distance === 1 && from < y ? 0 : Math.min(7 + 5 * Math.sqrt(distance), 28));
    return [
      y &&
        svg("circle", {
          classes: [!age && "head"],
          cx: SLIME_X,
          cy: y,
          r: age ? 2.6 : 3.6,
          opacity,
        }),
      y &&
        from &&
        svg("path", {
          d: `M${SLIME_X} ${from}C${bow} ${from} ${bow} ${y} ${SLIME_X} ${y}`,
          opacity,
        }),
    ];
  });
  return svg("svg", { classes: ["slime"] }, shapes.flat().reverse());
}

function render() {
  if (!shown || !state.moment || body.hidden) return;
  const ages = new Map();
  state.trail.forEach(
    ({ file, line }, age) => file !== shown.file || ages.has(line) || ages.set(line, age),
  );
  const total = shown.lines.length;
  const first = Math.min(Math.max(Math.floor(body.scrollTop / LINE) - SPARE_LINES, 0), total);
  const last = Math.min(first + Math.ceil(body.clientHeight / LINE) + 2 * SPARE_LINES, total);
  const rows = Array.from({ length: last - first }, (_, index) => lineRow(first + index + 1, ages));
  const style = { height: `${total * LINE + 8}px`, "padding-top": `${first * LINE}px` };
  setChildren(body, html("div.sheet", { style }, rows, slime()));
}

let isPressed = false;
/** Not in the midst of a click, which would be lost with its line. */
const draw = oncePerFrame(() => (isPressed ? draw() : render()));

body.addEventListener("pointerdown", ({ target }) => {
  isPressed = target !== body;
});
for (const name of ["pointerup", "pointercancel"]) {
  addEventListener(name, () => {
    isPressed = false;
  });
}

const evaluate = (channel, path, onValue) =>
  channel.ask("value", { ...here(), expression: path }, onValue);

body.addEventListener("click", async ({ target, shiftKey }) => {
  const row = target.closest(".line");
  if (!row || (!shiftKey && !getSelection().isCollapsed)) return;
  clearTimeout(hinting);
  const { path } = target.dataset;
  const { file } = shown;
  let isVariable = false;
  const take = (value) => (isVariable = value.isVariable);
  if (path && !shiftKey && !(await evaluate(clicks, path, take))) return;
  if (isVariable) inspect(path);
  else if (row.matches(".runs"))
    step("visit", { file, line: Number(row.dataset.line), backward: shiftKey });
});
body.addEventListener("mousedown", (event) => event.shiftKey && event.preventDefault());
body.addEventListener("pointerover", (event) => {
  const { path } = event.target.dataset;
  const show = ({ text, type, isVariable }) =>
    isVariable &&
    event.target.matches(":hover") &&
    showTooltip(event, `${path} = ${text}`, type, "Click for its history");
  if (path) hinting = setTimeout(() => evaluate(hints, path, show), 250);
});
body.addEventListener("pointerout", () => {
  clearTimeout(hinting);
  hideTooltip();
});
body.addEventListener("scroll", draw);
new ResizeObserver(draw).observe(body);
on("trail", draw);
on("process", () => texts.clear());
