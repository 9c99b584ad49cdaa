// A number over time. It holds each value until the next write.

import { box, colour, font, oncePerFrame, prepare, scaleOf, write } from "./canvas.js";
import { html } from "./dom.js";
import { brief, grouped } from "./format.js";
import { hideTooltip, showTooltip } from "./notices.js";
import { on, state } from "./state.js";

const [LEFT, RIGHT, EDGE] = [56, 14, 11];
const MOST_DOTS = 80;

function axisLabel(number) {
  if (Math.abs(number) >= 1e15) return number.toExponential(0);
  return brief(Number.isInteger(number) ? number : Number(number.toPrecision(3)));
}

export class Plot {
  #points = [];
  #until = 0;

  constructor(onPick) {
    this.canvas = html("canvas.plot", {
      onclick: (event) => onPick(this.#nearest(event)),
      onpointerleave: hideTooltip,
      onpointermove: (event) => {
        const point = this.#nearest(event);
        showTooltip(event, point.new, `written at time ${grouped(point.time)}`);
      },
    });
    on("moment theme", this.#redraw);
    new ResizeObserver(this.#redraw).observe(this.canvas);
  }

  /** The last write is known to hold until the time `until`. */
  show(writes, until) {
    this.#points = writes;
    this.#until = until;
    this.canvas.hidden = writes.filter(({ number }) => number !== null).length < 2;
    this.#redraw();
  }

  #redraw = oncePerFrame(() => this.canvas.clientWidth && this.#draw());

  get #scale() {
    const [first, last] = [this.#points[0].time, this.#points.at(-1).time];
    const end = Math.min(this.#until, last + (last - first) / 4);
    return { ...scaleOf([first, end], this.canvas.clientWidth, LEFT, RIGHT), first, end };
  }

  #nearest({ offsetX }) {
    const distance = (point) => Math.abs(time - point.time);
    const time = this.#scale.time(offsetX);
    return this.#points.reduce((best, point) => (distance(point) < distance(best) ? point : best));
  }

  #draw() {
    const { pen, width, height } = prepare(this.canvas);
    const { x, first, end } = this.#scale;
    const numbers = this.#points.map(({ number }) => number).filter((number) => number !== null);
    const [low, high] = [Math.min, Math.max].map((pick) => numbers.reduce((a, b) => pick(a, b)));
    const y = (number) =>
      height - EDGE - (high > low ? (number - low) / (high - low) : 0.5) * (height - 2 * EDGE);
    pen.font = font(10.5);
    pen.textAlign = "right";
    for (const number of new Set([low, high])) {
      box(pen, colour("rule"), LEFT, Math.round(y(number)), width - LEFT - RIGHT, 1);
      write(pen, colour("faint"), axisLabel(number), LEFT - 8, y(number));
    }
    const now = state.moment?.time;
    if (first <= now && now <= end) box(pen, colour("accent"), x(now) - 0.5, 3, 1.5, height - 6);
    pen.strokeStyle = pen.fillStyle = colour("keyword");
    pen.lineWidth = 1.5;
    const line = new Path2D();
    this.#points.forEach(({ time, number }, index, points) => {
      if (number === null) return;
      line[points[index - 1]?.number === null ? "moveTo" : "lineTo"](x(time), y(number));
      line.lineTo(x(points[index + 1]?.time ?? end), y(number));
      if (points.length > MOST_DOTS) return;
      pen.beginPath();
      pen.arc(x(time), y(number), 2.5, 0, 2 * Math.PI);
      pen.fill();
    });
    pen.stroke(line);
  }
}
