// Preloaded into Pi, so that a test can skip a long wait: the clock jumps, and the timers that are then due fire.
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

process.on("message", ({ id, skip = 0, measure, forget }) => {
  ahead += skip;
  for (const [timer, { due, fire }] of [...pending].sort(([, a], [, b]) => a.due - b.due)) {
    if (due <= Date.now() && pending.has(timer)) fire();
  }
  if (measure) globalThis.gc();
  // The extension keeps its state in globals, so without them it starts afresh with the next session.
  const ours = forget ? Object.getOwnPropertyNames(globalThis).filter((name) => name.startsWith("__piTelegram")) : [];
  for (const name of ours) if (name !== "__piTelegramParent__") delete globalThis[name];
  process.send({ id, heap: process.memoryUsage().heapUsed });
});
process.channel?.unref();
