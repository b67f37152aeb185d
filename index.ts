// Registers the terminal commands, and loads everything else on first use: a Pi that never connects pays almost nothing.
import type { ExtensionAPI } from "@mariozechner/pi-coding-agent";
import type { Extension, Home, Verb } from "./lib/app-extension.ts";
import { wasConnected } from "./lib/base-paths.ts";
import { interceptors, sections } from "./lib/base-registry.ts";

const COMMANDS: Record<Verb, string> = {
  setup: "Save the Telegram bot's token",
  connect: "Connect this session to Telegram; an optional name tells several apart",
  disconnect: "Disconnect this session from Telegram",
  status: "Show the Telegram connection and its latest faults",
};

const home = globalThis as Home;

interceptors();
sections();
// Children inherit the variable, and so can tell that a Pi started them.
home.__piTelegramParent__ ??= process.env.PI_TELEGRAM_PARENT ?? "";
process.env.PI_TELEGRAM_PARENT = String(process.pid);
// This one is meant for this process alone, so a Pi that it runs must not inherit it.
home.__piTelegramHeadless__ ??= process.env.PI_TELEGRAM_HEADLESS ?? "";
delete process.env.PI_TELEGRAM_HEADLESS;

async function load(): Promise<Extension> {
  if (home.__piTelegramConsole__) return home.__piTelegramConsole__;
  const { Extension } = await import("./lib/app-extension.ts");
  home.__piTelegramConsole__ ??= new Extension();
  return home.__piTelegramConsole__;
}

/** A tmux server or an editor that Pi started passes the variable on too, but does not run under that Pi. */
async function isChild(): Promise<boolean> {
  const parent = home.__piTelegramParent__;
  if (!parent) return false;
  const { runsUnder } = await import("./lib/base-processes.ts");
  return runsUnder(Number(parent));
}

export default function telegram(pi: ExtensionAPI): void {
  for (const [verb, description] of Object.entries(COMMANDS) as [Verb, string][]) {
    pi.registerCommand(`telegram-${verb}`, {
      description,
      handler: async (args, ctx) => (await load()).command(verb, args, pi, ctx),
    });
  }

  pi.on("session_start", async ({ reason }, ctx) => {
    const headless = reason === "startup" && home.__piTelegramHeadless__;
    if (headless) return (await load()).startHeadless(headless, pi, ctx);
    const resume = reason === "startup" && ctx.hasUI && wasConnected(ctx.cwd) && !(await isChild());
    const extension = resume ? await load() : home.__piTelegramConsole__;
    extension?.enter(pi, ctx);
    if (resume) void extension?.reconnect();
  });

  pi.on("session_shutdown", ({ reason }) => home.__piTelegramConsole__?.leave(reason === "quit"));
}
