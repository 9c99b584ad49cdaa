// What the panels share. Each field is replaced whole, and its listeners are then told.

export const state = {
  process: null,
  moment: null,
  isMoving: false,
  /** The times at the edges of the timeline. */
  zoom: null,
  /** The calls within the zoom, and those of the whole run. */
  chart: null,
  overview: null,
  trail: [],
  watches: [],
  /** The expression whose history is shown, with the moment at which it was picked. */
  inspected: null,
  /** When that was written. */
  writes: [],
  theme: null,
};

const listeners = new Map();

export function on(names, listener) {
  for (const name of names.split(" "))
    listeners.set(name, [...(listeners.get(name) ?? []), listener]);
}

export function set(name, value) {
  state[name] = value;
  for (const listener of listeners.get(name) ?? []) listener(value);
}

/** The fields with which a question names the present moment. */
export function here() {
  const { time, hidden, thread, frame, runtime } = state.moment ?? {};
  return { process: state.process.process, time, hidden, thread, frame, runtime };
}

export const selectedFrame = () => state.moment.frames[state.moment.frame];

export function isAtCrash() {
  const { process, moment } = state;
  return process.crashed && moment.time === process.end && moment.thread === moment.running;
}

export function inspect(expression) {
  set("inspected", { expression, at: here() });
}
