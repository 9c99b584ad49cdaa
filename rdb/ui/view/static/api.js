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
    for (let chunk; !(chunk = await reader.read()).done; ) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      yield* lines.map((line) => JSON.parse(line));
    }
  } catch {
    // Whoever reads the lines notices that the last is missing.
  }
}

/** Resolves to the answer's last part. */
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
  #onError;

  /** `errors` is an element to show them in, or a function to call. */
  constructor(errors) {
    this.#onError = errors instanceof Element ? (error) => setChildren(errors, problem(error)) : errors;
  }

  cancel() {
    this.#controller.abort();
  }

  /** Resolves to whether the answer came in full. */
  async ask(name, fields, onPart, onProgress) {
    this.cancel();
    const { signal } = (this.#controller = new AbortController());
    try {
      await ask(name, fields, { signal, onPart, onProgress });
      return true;
    } catch (error) {
      if (!signal.aborted) this.#onError(error);
      return false;
    }
  }
}
