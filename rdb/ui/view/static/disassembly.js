// The instructions around the selected frame's pc.

import { Channel } from "./api.js";
import { byId, html, reveal, setChildren, span } from "./dom.js";
import { step } from "./navigation.js";
import { here, isAtCrash, selectedFrame, state } from "./state.js";

const body = byId("disassembly");
const channel = new Channel(body);

function row({ address, symbol, text, target }, _, all) {
  const [, mnemonic, operands] = text.match(/^(\S*)(.*)$/s);
  const isHere = address === selectedFrame().pc;
  const options = {
    classes: [isHere && "here", isHere && isAtCrash() && !state.moment.frame && "fatal"],
    onclick: (event) =>
      getSelection().isCollapsed && step("visit", { address, backward: event.shiftKey }),
  };
  return html(
    "div.line.runs",
    options,
    span("faint", address),
    all.some((each) => each.symbol) &&
      html("span.offset", { title: symbol }, symbol.replace(/^.*(?=\+\d+$)/s, "")),
    span("text", span("keyword", mnemonic), operands, target && span("literal", `  <${target}>`)),
  );
}

export function showDisassembly() {
  channel.ask("disassembly", here(), ({ instructions }) => {
    setChildren(body, instructions.map(row));
    const present = body.querySelector(".here");
    if (present) reveal(body, present.offsetTop, present.offsetHeight, body.clientHeight);
  });
}
