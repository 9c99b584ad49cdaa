// Asking the server. server.py describes the protocol.

import { html, setChildren } from "./dom.js";
import { sentence } from "./format.js";

const GONE = "rdb view is not answering; start it again and open the address that it prints";

async function* linesOf(name, fields, signal) {
  try {
    const body = JSON.stringify(fields);
    const response = await fetch(`api/${name}`, { method: "POST", body, signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk; !(chunk = await reader.read()).done;) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      yield* lines.map((line) => JSON.parse(line));
    }
  } catch {
    // Whoever reads the lines notices that the last is missing.
  }
}

/** Resolves to the last part of the answer. */
export async function ask(name, fields, { signal, onPart, onProgress } = {}) {
  let last;
  for await (const line of linesOf(name, fields, signal)) {
    signal?.throwIfAborted();
    if ("error" in line) throw new Error(line.error);
    if (line.done) return last;
    if ("progress" in line) onProgress?.(line.progress);
    else onPart?.(line.part);
    last = line.part ?? last;
  }
  signal?.throwIfAborted();
  throw new Error(GONE);
}

export const problem = (error) => html("p.empty.error", {}, sentence(error.message));

/** Questions of which only the latest matters: asking one withdraws the one before. */
export class Channel {
  #controller = new AbortController();
  #panel;
  #onError;

  /** `owner` is the panel that shows the answers, and so the errors, or else a function for errors. */
  constructor(owner) {
    this.#panel = owner instanceof Element ? owner : null;
    this.#onError = this.#panel ? (error) => setChildren(owner, problem(error)) : owner;
  }

  cancel() {
    this.#controller.abort();
  }

  /** What the panel shows is of another moment, so it fades if the answer is slow to come. */
  markStale(isStale = true) {
    this.#panel?.setAttribute("aria-busy", isStale);
  }

  /** Resolves to whether the answer came in full. */
  async ask(name, fields, onPart, onProgress) {
    this.cancel();
    this.markStale();
    const { signal } = (this.#controller = new AbortController());
    try {
      await ask(name, fields, { signal, onPart, onProgress });
      return true;
    } catch (error) {
      if (!signal.aborted) this.#onError(error);
      return false;
    } finally {
      if (!signal.aborted) this.markStale(false);
    }
  }
}
