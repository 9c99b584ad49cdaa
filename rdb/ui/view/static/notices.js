// What floats above the page: a sentence at the bottom, and the tooltip.

import { byId, html, setChildren } from "./dom.js";
import { sentence } from "./format.js";

const notice = byId("notice");
const tooltip = byId("tooltip");
let timer;

export function notify(text, isError = false) {
  setChildren(notice, text);
  notice.classList.toggle("error", isError);
  notice.hidden = false;
  clearTimeout(timer);
  timer = setTimeout(hideNotice, isError ? 12000 : 5000);
}

export const notifyError = (error) => notify(sentence(error.message), true);

export function hideNotice() {
  notice.hidden = true;
}

export function showTooltip(event, ...lines) {
  setChildren(
    tooltip,
    lines.filter(Boolean).map((line) => html("div", {}, line)),
  );
  Object.assign(tooltip.style, { left: 0, top: 0 });
  tooltip.hidden = false;
  const left = Math.min(event.clientX + 12, innerWidth - tooltip.offsetWidth - 8);
  const below = event.clientY + 16;
  const fits = below + tooltip.offsetHeight < innerHeight;
  const top = fits ? below : event.clientY - tooltip.offsetHeight - 10;
  Object.assign(tooltip.style, { left: `${left}px`, top: `${top}px` });
}

export function hideTooltip() {
  tooltip.hidden = true;
}

notice.addEventListener("click", hideNotice);
addEventListener("pointerdown", hideTooltip);
addEventListener("keydown", hideTooltip);
