// Preloaded into Pi, so that a test can skip a long wait: the clock jumps, and the timers that are then due fire.
import { Agent } from "node:http";

const { now } = Date;
const { setTimeout: set, clearTimeout: clear } = globalThis;
const pending = new Map();
let ahead = Number(process.env.CLOCK_AHEAD_MS ?? 0);

Date.now = () => now() + ahead;
globalThis.setTimeout = Object.assign((act, ms = 0, ...args) => {
  // Only the extension's long timers: Pi's and undici's own keep to real time.
  if (ms < 900 || !new Error().stack.includes("lib/base-time.ts")) return set(act, ms, ...args);
  const fire = () => {
    globalThis.clearTimeout(timer);
    act(...args);
  };
  const timer = set(fire, ms);
  pending.set(timer, { due: Date.now() + ms, fire });
  return timer;
}, set);
globalThis.clearTimeout = (timer) => {
  pending.delete(timer);
  clear(timer);
};

// The extension's calls to the Bot API. Pi's own go through `fetch`, which uses no such agent.
const calls = new Set();
const { addRequest } = Agent.prototype;
Agent.prototype.addRequest = function (request, ...rest) {
  calls.add(request.once("close", () => calls.delete(request)));
  return addRequest.call(this, request, ...rest);
};

process.on("message", ({ id, skip = 0, held, measure, forget, env = [] }) => {
  // A skip would time out a call that is about to be answered, and would miss the timers that its answer sets.
  const busy = held && [...calls].some(({ socket }) => !held.includes(socket?.localPort));
  if (busy) return process.send({ id, busy });
  ahead = forget ? 0 : ahead + skip;
  for (const [timer, { due, fire }] of [...pending].sort(([, a], [, b]) => a.due - b.due)) {
    if (due <= Date.now() && pending.has(timer)) fire();
  }
  if (measure) globalThis.gc();
  // The extension keeps its state in globals, so without them it starts afresh with the next session.
  const ours = forget ? Object.getOwnPropertyNames(globalThis).filter((name) => name.startsWith("__piTelegram")) : [];
  for (const name of ours) if (name !== "__piTelegramParent__") delete globalThis[name];
  for (const [name, value] of env) {
    if (value === null) delete process.env[name];
    else process.env[name] = value;
  }
  process.send({ id, heap: process.memoryUsage().heapUsed });
});
process.channel?.unref();
