// Ends one tool call while the run goes on. Pi has no API for that, and does not tell which process runs a command.
import { ChildProcess } from "node:child_process";
import { killTree } from "./base-spawn.ts";
import type { Host } from "./pi-host.ts";

interface Call {
  /** Other extensions may still rewrite this object after we have seen it. */
  input: { command?: unknown };
  child?: ChildProcess;
}

/** Node and Bun start every child process through this method. */
const prototype = ChildProcess.prototype as ChildProcess & { spawn(...args: unknown[]): unknown };

/** The command is the shell's last argument, where it follows the lines of Pi's `shellCommandPrefix`. */
function runs({ spawnargs }: ChildProcess, { input }: Call): boolean {
  return typeof input.command === "string" && `\n${spawnargs?.at(-1)}`.endsWith(`\n${input.command}`);
}

/** Returns a function that ends the call with an id. The model reads `note` after whatever the call had printed. */
export function toolEnder({ hooks, run }: Host, note: string, signal: AbortSignal): (id: string) => void {
  const calls = new Map<string, Call>();
  const ended = new Set<string>();

  const { spawn } = prototype;
  function spawnAndNote(this: ChildProcess, ...args: unknown[]): unknown {
    const result = spawn.apply(this, args);
    const call = [...calls.values()].find((one) => !one.child && runs(this, one));
    if (call) call.child = this;
    return result;
  }
  prototype.spawn = spawnAndNote;
  signal.addEventListener("abort", () => {
    if (prototype.spawn === spawnAndNote) prototype.spawn = spawn;
  });

  hooks.observe(
    "tool_call",
    ({ toolCallId, input }) => calls.set(toolCallId, { input: input as Call["input"] }),
    signal,
  );
  hooks.intercept(
    "tool_result",
    "change",
    ({ toolCallId, content }) =>
      ended.delete(toolCallId) ? { content: [...content, { type: "text", text: note }], isError: true } : undefined,
    signal,
  );
  run.on("toolEnd", (id) => calls.delete(id), signal);

  return (id) => {
    ended.add(id);
    const child = calls.get(id)?.child;
    if (child?.exitCode === null) killTree(child);
    // A tool without a child process can be ended only by aborting the step and restarting the run.
    else run.restart();
  };
}
