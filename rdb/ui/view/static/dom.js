// Making elements. Strings only ever become text nodes, so nothing of the program's is markup.

const UNSAFE = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]/gu;
const ICONS = {
  edge: "M4 4l5 4-5 4zM12.5 3.5v9",
  step: "M3 3v3a4 4 0 0 0 4 4h6M10 7l3 3-3 3",
  next: "M2.5 10a5.5 5.5 0 0 1 10.5-1.5M13.5 4.5v4.2h-4.2M8 12.4v.2",
  finish: "M3 13v-3a4 4 0 0 1 4-4h6M10 3l3 3-3 3",
  instruction: "M6.5 4.5l3.5 3.5-3.5 3.5",
  plus: "M8 4v8M4 8h8",
  minus: "M4 8h8",
  fit: "M2 4v8M14 4v8M4.5 8h7M6.5 6l-2 2 2 2M9.5 6l2 2-2 2",
  widen: "M9.5 3H13v3.5M13 3L9.5 6.5M6.5 13H3V9.5M3 13l3.5-3.5",
  close: "M5 5l6 6M11 5l-6 6",
  theme: "M13.5 9.5a5.8 5.8 0 1 1-7-7 4.7 4.7 0 0 0 7 7z",
  keys: "M1.5 4h13v8h-13zM4.5 6.7h.1M8 6.7h.1M11.5 6.7h.1M5.5 9.5h5",
};

export const byId = (id) => document.getElementById(id);

/** Control characters and those that reorder text are spelled out. */
export function printable(text) {
  return String(text).replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    const byte = code >= 0xdc80 && code <= 0xdcff ? code - 0xdc00 : code;
    return byte < 256 ? `\\x${byte.toString(16).padStart(2, "0")}` : `\\u${byte.toString(16)}`;
  });
}

function fill(element, { classes = [], style = {}, ...attributes }, children) {
  element.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null) element.setAttribute(name, printable(value));
  }
  setChildren(element, children);
  return element;
}

export function setChildren(element, ...children) {
  const fragment = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) {
    if (child || child === 0) fragment.append(child instanceof Node ? child : printable(child));
  }
  element.replaceChildren(fragment);
}

/** `selector` is a tag with classes, as in "span.value". Falsy children are left out. */
export function html(selector, options = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = fill(document.createElement(tag), options, children);
  element.classList.add(...classes);
  return element;
}

export function svg(tag, options = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), options, children);
}

export const span = (name, ...children) => html(`span.${name}`, {}, children);
export const empty = (sentence) => html("p.empty", {}, sentence);

export function icon(name) {
  const options = { classes: ["icon"], viewBox: "0 0 16 16", "aria-hidden": true };
  return svg("svg", options, svg("path", { d: ICONS[name] }));
}

/** Scrolls only if the stretch from `top` is out of sight or near an edge. */
export function reveal(scroller, top, height, margin = 0) {
  const room = scroller.clientHeight;
  const offset = top - scroller.scrollTop;
  if (offset < margin || offset + height > room - margin) {
    scroller.scrollTop = top + height / 2 - room / 2;
  }
}

/** Shows one of several bodies. Each has a button whose id is its own and "-tab". */
export function tabs(ids, onChoice) {
  const group = {
    current: ids[0],
    show(id) {
      group.current = id;
      for (const each of ids) {
        byId(each).hidden = each !== id;
        byId(`${each}-tab`).setAttribute("aria-pressed", each === id);
      }
    },
    toggle: () => byId(`${ids.find((id) => id !== group.current)}-tab`).click(),
  };
  for (const id of ids) {
    byId(`${id}-tab`).addEventListener("click", () => {
      group.show(id);
      onChoice(id);
    });
  }
  group.show(ids[0]);
  return group;
}

/** Calls `onMove` with each pointer event of a drag, and then `onEnd`, with whether it moved. */
export function drag(down, onMove, onEnd = () => {}) {
  const element = down.currentTarget;
  const listening = new AbortController();
  const { signal } = listening;
  let hasMoved = false;
  element.setPointerCapture(down.pointerId);
  const move = (event) => {
    hasMoved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 3;
    if (hasMoved) onMove(event);
  };
  element.addEventListener("pointermove", move, { signal });
  element.addEventListener("pointerup", (event) => onEnd(event, hasMoved), { signal });
  element.addEventListener("lostpointercapture", () => listening.abort(), { signal });
}
