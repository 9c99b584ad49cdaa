// Drives the adapter as the VS Code extension starts it, with Microsoft's test client.
// Usage: node client.js SCENARIO FOLDER
const assert = require("assert");
const fs = require("fs");
const path = require("path");
const { DebugClient } = require("@vscode/debugadapter-testsupport");

const [scenario, folder] = process.argv.slice(2);
const extension = path.join(__dirname, "../../editors/vscode");
const manifest = require(path.join(extension, "package.json")).contributes.debuggers[0];
const text = fs.readFileSync(path.join(__dirname, "subject.c"), "utf8");
const lineOf = (word) => text.split("\n").findIndex((line) => line.includes(`/* ${word} */`)) + 1;
const source = { path: path.join(folder, "subject.c") };

const client = new DebugClient(
  manifest.runtime, path.join(extension, manifest.program), manifest.type, {}, true);
client.defaultTimeout = 60000;
const output = { stdout: "", stderr: "", console: "", important: "" };
client.on("output", ({ body }) => (output[body.category] += body.output));
let threadId, frames;

const ask = async (command, args) => (await client.send(command, args)).body;
const evaluate = (expression, context = "watch") =>
  ask("evaluate", { expression, context, frameId: frames[0].id });
const valueOf = async (expression) => (await evaluate(expression)).result;
const children = async (parent, page) =>
  (await ask("variables", { variablesReference: parent.variablesReference, ...page })).variables;
const scope = async (index) => (await ask("scopes", { frameId: frames[0].id })).scopes[index];
const breakAt = async (...breakpoints) =>
  (await ask("setBreakpoints", { source, breakpoints })).breakpoints;

async function move(command, reason, word, args = {}) {
  const [{ body }] = await Promise.all([
    client.waitForEvent("stopped"), client.send(command, { threadId, ...args })]);
  threadId = body.threadId;
  frames = (await ask("stackTrace", { threadId })).stackFrames;
  assert.equal(body.reason, reason, JSON.stringify([body, output]));
  if (word) assert.equal(frames[0].line, lineOf(word));
  return body;
}

const launch = (configuration) =>
  Promise.all([client.waitForEvent("initialized"), client.launch({ cwd: folder, ...configuration })]);

const scenarios = {
  async recordsThenMovesBothWays() {
    await client.hitBreakpoint(
      { program: "./subject", cwd: folder, env: { GREETING: "hello" } },
      { ...source, line: lineOf("first") });
    assert.equal(output.stdout, "Content-Length: 2\n\nhello -1\n");
    assert.equal(output.stderr, "joined\n");
    output.stdout = "";

    const placed = await breakAt(
      { line: lineOf("square"), condition: "n == 7" },
      { line: lineOf("fill"), condition: "i < 2", logMessage: "i={i} at {point}" },
      { line: 9999 },
      { line: lineOf("last"), condition: "typo" });
    assert.deepEqual(placed.map((each) => each.verified), [true, true, false, false]);
    const hit = await move("continue", "breakpoint", "square");
    assert.deepEqual(hit.hitBreakpointIds, [placed[0].id]);
    assert.deepEqual(frames.map((each) => each.name), ["square", "main"]);
    assert.ok(!frames[0].source.sourceReference);
    assert.match(output.stdout, /hello -1/);
    assert.match(output.console, /i=0 at \{x = 1, y = 2\}\ni=1 at/);
    assert.equal((await evaluate("n * 6", "hover")).result, "42");
    assert.equal(await valueOf("square(12)"), "144");
    await breakAt();

    await move("stepOut", "step", "fill");
    assert.equal((await children(await scope(0)))[0].value, "49");
    await move("next", "step");
    await move("next", "step", "fill");
    await move("stepIn", "step", "square");
    assert.equal(await valueOf("n"), "8");
    await move("stepBack", "step", "fill");
    const pc = frames[0].instructionPointerReference;
    await move("next", "step", "fill", { granularity: "instruction" });
    assert.notEqual(frames[0].instructionPointerReference, pc);
    await move("stepBack", "step", "fill", { granularity: "instruction" });
    assert.equal(frames[0].instructionPointerReference, pc);

    const point = (await children(await scope(0))).find((each) => each.name == "point");
    const { dataId } = await ask("dataBreakpointInfo",
      { variablesReference: point.variablesReference, name: "y" });
    await ask("setDataBreakpoints", { breakpoints: [{ dataId }] });
    const main = threadId;
    assert.equal((await move("continue", "data breakpoint")).text, "y: 2 -> 9");
    assert.notEqual(threadId, main);
    assert.equal((await ask("threads")).threads.length, 2);
    await move("reverseContinue", "data breakpoint", "work");
    await ask("setDataBreakpoints", { breakpoints: [] });

    assert.match((await move("continue", "end")).text, /exited with status 0/);
    await ask("setFunctionBreakpoints", { breakpoints: [{ name: "square", hitCondition: "3" }] });
    await move("reverseContinue", "breakpoint", "square");
    assert.equal(await valueOf("n"), "4997");
    await ask("setFunctionBreakpoints", { breakpoints: [] });
    await ask("setInstructionBreakpoints", { breakpoints: [{ instructionReference: pc }] });
    await move("restart", "breakpoint", "fill");
    assert.equal(await valueOf("i"), "0");
    await move("reverseContinue", "entry");
  },

  async looksAtACrashWhoseSourceIsGone() {
    await launch({ trace: "crash" });
    await move("configurationDone", "exception", "last");
    const crash = await ask("exceptionInfo", { threadId });
    assert.equal(crash.exceptionId, "SIGSEGV");
    assert.match(crash.description, /address 0x8/);
    const stored = frames[0].source;
    assert.equal((await ask("source", { sourceReference: stored.sourceReference })).content, text);
    assert.ok((await ask("modules", {})).modules.some((each) => each.name == "libc.so.6"));

    const squares = await evaluate("squares");
    assert.equal(squares.indexedVariables, 5000);
    const page = await children(squares, { filter: "indexed", start: 4000, count: 2 });
    assert.deepEqual(page.map((each) => each.value), ["16000000", "16008001"]);
    assert.equal(await valueOf(page[1].evaluateName), "16008001");
    const unpaged = await children(squares);
    assert.equal((await children(unpaged.at(-1)))[0].value, "1000000");
    const memory = await ask("readMemory",
      { memoryReference: squares.memoryReference, offset: 12, count: 4 });
    assert.equal(Buffer.from(memory.data, "base64").readInt32LE(), 9);
    assert.equal((await ask("readMemory", { memoryReference: "0x8", count: 4 })).unreadableBytes, 4);

    const pc = frames[0].instructionPointerReference;
    assert.ok((await children(await scope(1))).some((each) => each.value.includes(pc)));
    const { instructions } = await ask("disassemble",
      { memoryReference: pc, instructionOffset: -200, instructionCount: 400 });
    assert.equal(instructions.length, 400);
    assert.equal(instructions[200].address, pc);
    assert.equal(instructions[200].line, lineOf("last"));

    const { targets } = await ask("gotoTargets", { source: stored, line: lineOf("square") });
    await move("goto", "goto", "square", { targetId: targets[0].id });
    assert.equal(await valueOf("n"), "4999");
    assert.match((await evaluate("when", "repl")).result, /^Time \d+ of/);
    await Promise.all([client.waitForEvent("continued"),
      move("evaluate", "goto", "fill", { expression: "reverse-finish", context: "repl" })]);
    const completed = await ask("completions", { text: "point.", column: 7, frameId: frames[0].id });
    assert.deepEqual(completed.targets.map((each) => each.label), ["x", "y"]);
    await assert.rejects(evaluate("shell true", "repl"), /needs a terminal/);
    await ask("setBreakpoints", { source: stored, breakpoints: [{ line: lineOf("joined") }] });
    await move("continue", "breakpoint", "joined");
  },

  async findsASourceThatHasMoved() {
    await launch({ trace: "crash", stopOnEntry: true });
    assert.ok((await breakAt({ line: lineOf("filled") }))[0].verified);
    await move("configurationDone", "entry", "first");
    await move("continue", "breakpoint", "filled");
    assert.deepEqual(frames[0].source, { name: "subject.c", ...source });
  },

  async pausesARecordingAndASearch() {
    const launching = launch({ program: "./subject", args: ["wait"], stopOnEntry: true });
    await client.assertOutput("stderr", "joined");
    await Promise.all([ask("pause", { threadId: 0 }), launching]);
    await move("configurationDone", "entry", "first");
    await breakAt({ line: lineOf("square"), condition: "square(n) < 0" });
    await Promise.all([move("continue", "pause", "first"), ask("pause", { threadId })]);

    const searching = ask("evaluate", { expression: "/continue", context: "repl" });
    const requestId = client.sequence - 1;
    await Promise.all([assert.rejects(searching, /cancelled/), ask("cancel", { requestId })]);
  },

  async debugsPythonAndC() {
    await launch({ trace: "tour.py.trace" });
    const script = { path: path.join(folder, "tour.py") };
    const line = fs.readFileSync(script.path, "utf8").split("\n")
      .findIndex((each) => each.endsWith("# raises")) + 1;
    await ask("setBreakpoints", { source: script, breakpoints: [{ line, condition: "number" }] });
    await move("configurationDone", "breakpoint");
    assert.deepEqual(frames.map((each) => [each.name, each.source.name]), [
      ["fail", "tour.py"], ["apply", "bridge.c"], ["tour", "tour.py"], ["<module>", "tour.py"]]);
    assert.deepEqual([frames[0].line, frames[0].source.path], [line, script.path]);
    const named = async () => (await children(await scope(0))).map((it) => `${it.name} ${it.value}`);
    assert.deepEqual(await named(), ["number 42"]);
    assert.ok((await children(await scope(1))).some((each) => each.value == "<module 'bridge'>"));
    assert.equal(await valueOf("number // 2 + `depth"), "28");
    await ask("setBreakpoints", { source: script, breakpoints: [] });
    await move("stepOut", "step");
    assert.equal((await named())[0], "(raised) ValueError(42)");
    await move("stepOut", "step");
    await move("stepBack", "step");
    assert.equal(frames[0].name, "tour");
    assert.equal(await valueOf("total"), "42");
  },

  async explainsABadLaunch() {
    await assert.rejects(client.launch({ program: "./missing", cwd: folder }), /missing/);
    await assert.rejects(client.launchRequest({ program: "./subject", cwd: "/no/such" }), /no\/such/);
    await assert.rejects(client.launchRequest({ trace: "/no/such" }), /no\/such/);
  },
};

client.start()
  .then(scenarios[scenario])
  .then(() => 0, (error) => (console.error(error, output), 1))
  .then((status) => client.stop().then(() => process.exit(status)));
