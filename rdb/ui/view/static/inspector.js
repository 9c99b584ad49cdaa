// The panel for the value that was clicked last: its history, or its origin.

import { byId, setChildren, tabs } from "./dom.js";
import { showHistory } from "./history.js";
import { showOrigin } from "./origin.js";
import { on, state } from "./state.js";

/** What each tab has, so that turning to it and back asks nothing again. */
const shown = {};
const inspectorTabs = tabs(["history", "origin"], show);

function show() {
  const { inspected } = state;
  const tab = inspectorTabs.current;
  setChildren(byId("inspected"), inspected?.expression);
  if (shown[tab] === inspected) return;
  shown[tab] = inspected;
  (tab === "history" ? showHistory : showOrigin)(inspected);
}

on("inspected", () => {
  if (inspectorTabs.current !== "history") showHistory((shown.history = null));
  show();
});
