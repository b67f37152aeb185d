// Registers the terminal commands, and loads everything else on first use: a Pi that never connects pays almost nothing.
import type { ExtensionAPI } from "@mariozechner/pi-coding-agent";
import type { Extension, ProcessGlobals, Verb } from "./lib/app-extension.ts";
import { connectedProfiles } from "./lib/base-paths.ts";
import { interceptors, sections } from "./lib/base-registry.ts";
import { recordSessions } from "./lib/pi-runner.ts";

const COMMANDS: Record<Verb, string> = {
  setup: "Save the Telegram bot's token; an optional name makes a profile with a bot of its own",
  connect: "Connect this session to Telegram; an optional word picks a profile, or else names the console",
  disconnect: "Disconnect this session from Telegram",
  status: "Show the Telegram connection and its latest faults",
};

const home = globalThis as ProcessGlobals;

interceptors();
sections();
recordSessions();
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

/** A connected Pi names its console in this variable, so that its approval rules hold in the Pis that it starts. */
async function obeyParentConsole(): Promise<void> {
  const parentConsole = home.__piTelegramChildChecked__ ? undefined : process.env.PI_TELEGRAM_CONSOLE;
  home.__piTelegramChildChecked__ = true;
  if (!parentConsole) return;
  const { guardChild } = await import("./lib/app-child.ts");
  guardChild(parentConsole, () => Boolean(home.__piTelegramConsole__?.connected));
}

export default async function telegram(pi: ExtensionAPI): Promise<void> {
  await obeyParentConsole();

  for (const [verb, description] of Object.entries(COMMANDS) as [Verb, string][]) {
    pi.registerCommand(`telegram-${verb}`, {
      description,
      handler: async (args, ctx) => (await load()).command(verb, args, pi, ctx),
    });
  }

  pi.on("session_start", async ({ reason }, ctx) => {
    const isFirst = reason === "startup" && ctx.hasUI && !home.__piTelegramStarted__;
    if (!isFirst) return home.__piTelegramConsole__?.sessionStarted(reason, pi, ctx);
    home.__piTelegramStarted__ = true;
    if (home.__piTelegramHeadless__) return (await load()).startHeadless(home.__piTelegramHeadless__, pi, ctx);
    if (connectedProfiles(ctx.cwd).length === 0 || (await isChild())) return;
    const extension = await load();
    extension.enter(pi, ctx);
    void extension.reconnect();
  });

  pi.on("session_shutdown", ({ reason }, ctx) => home.__piTelegramConsole__?.sessionEnded(reason, pi, ctx));
}
