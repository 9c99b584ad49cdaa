// Chooses between source and disassembly, and opens other files.

import { Channel } from "./api.js";
import { showDisassembly } from "./disassembly.js";
import { byId, html, setChildren, tabs } from "./dom.js";
import { functionOf, sentence } from "./format.js";
import { notifyError } from "./notices.js";
import { showSource } from "./source.js";
import { on, selectedFrame, state } from "./state.js";

const picker = byId("open-file");
const listing = new Channel(notifyError);
let prefersSource = true;
let files = null;
let latest = null;

export const codeTabs = tabs(["source", "disassembly"], (id) => {
  prefersSource = id === "source";
  setChildren(byId("disassembly"));
  if (state.moment) show();
});

function caption(title, warning) {
  setChildren(byId("code-title"), title);
  setChildren(byId("code-warning"), warning && sentence(warning));
  byId("code-warning").hidden = !warning;
}

async function show(file = prefersSource && selectedFrame()) {
  const ticket = (latest = {});
  const frame = selectedFrame();
  let warning =
    prefersSource &&
    `${frame.module ?? "This code"} has no line numbers here, so these are its instructions`;
  if (file.file) {
    try {
      const onReady = (text) => {
        if (ticket !== latest) return false;
        codeTabs.show("source");
        caption(file.path, text.warning);
        return true;
      };
      return await showSource(file.file, onReady);
    } catch (error) {
      warning = error.message;
    }
  }
  if (ticket !== latest) return;
  if (codeTabs.current !== "disassembly") setChildren(byId("disassembly"));
  codeTabs.show("disassembly");
  caption([functionOf(frame), frame.module].filter(Boolean).join(" in "), warning);
  showDisassembly();
}

on("moment", () => show());
on("process", () => {
  files = null;
});

picker.addEventListener("focus", () => {
  if (files || !state.process) return;
  listing.ask("files", { process: state.process.process }, (answer) => {
    files = answer.files;
    setChildren(
      byId("files"),
      files.map(({ path }) => html("option", { value: path })),
    );
  });
});
picker.addEventListener("change", () => {
  const wanted = picker.value;
  if (!wanted) return;
  const file =
    files?.find(({ path }) => path === wanted) ?? files?.find(({ path }) => path.includes(wanted));
  picker.value = "";
  picker.blur();
  if (file) show(file);
  else notifyError(new Error(`The program has no source file like ${wanted}`));
});
