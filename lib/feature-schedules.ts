// Prompts and reminders for later. Most of the code loads only once there is a schedule.

import { Type } from "typebox";
import { lifetime } from "./base-time.ts";
import { keepQuietWithoutNews } from "./feature-schedules-news.ts";
import { homeOf, scheduleFiles, TAG } from "./feature-schedules-store.ts";
import { originOf, type Prompt } from "./route-inbox.ts";
import type { App } from "./ui-app.ts";

const COMMANDS = [
  ["later", "Run a prompt later", "For later", 0],
  ["every", "Run a prompt again and again", "For later", 1],
  ["remind", "Ring with a reminder", "For later", 2],
] as const;

export function schedules(app: App): void {
  const { thisConsole, commands, signal } = app;
  const { roster, spool } = thisConsole;
  const files = scheduleFiles(spool);
  const load = app.actions.loadOnFirstUse(
    "schedule",
    async () => new (await import("./feature-schedules-chat.ts")).Schedules(app),
  );

  const unloaded = lifetime(signal);

  /** An earlier process or another console may have set a schedule. */
  async function notice(): Promise<void> {
    if (files.ids().length === 0) return;
    unloaded.abort();
    await load();
  }

  async function ended(prompt: Prompt, failure?: string): Promise<void> {
    const { tag } = originOf(prompt);
    if (tag?.startsWith(TAG)) await (await load()).runner.ended(tag.slice(TAG.length), failure);
  }

  for (const [name, help, group, order] of COMMANDS) {
    // The time counts from when the command was sent, so one that waited for Pi is still right.
    commands.add({
      name,
      help,
      group,
      order,
      takesArgs: true,
      runsWhenStale: true,
      run: async (call) => (await load()).command(name, call),
    });
  }
  commands.add({
    name: "schedules",
    group: "For later",
    order: 3,
    help: "List what is set for later",
    run: async () => (await load()).list(0),
  });
  // Any console can act on these buttons, so they work while their own is down.
  app.router.add(({ tap }) => {
    const action = app.actions.read(tap);
    if (!tap || !action?.name.startsWith("schedule.")) return undefined;
    const schedule = files.get(String(action.payload[0]).slice(0, 12));
    const sender = roster.get(spool.routes.consoleOf(tap.message?.message_id ?? 0) ?? "");
    return [
      [schedule && homeOf(schedule, roster), sender].find((member) => member && roster.isUp(member)) ??
        thisConsole.member,
    ];
  });
  app.host.tools.add({
    name: "telegram_schedule",
    description: "Set a later prompt or reminder. when: in 10m, fri 9:00, every 2h. cancel: an id. No arguments: list.",
    parameters: Type.Object({
      when: Type.Optional(Type.String()),
      prompt: Type.Optional(Type.String()),
      reminder: Type.Optional(Type.String()),
      cancel: Type.Optional(Type.String()),
    }),
    run: async (wish) => (await load()).tool(wish),
  });
  app.dispatch.on("ended", async ({ prompts: [prompt] }, ending) => {
    // A run that will be resumed, as after a usage limit, has not failed yet.
    if (prompt && app.dispatch.unfinished.some(({ id }) => id === originOf(prompt).id)) return;
    if (prompt && ending.end === "done") await ended(prompt);
    if (prompt && (ending.end === "failed" || ending.end === "unstarted")) await ended(prompt, ending.reason);
  });
  app.queue.on("failed", (prompt) => ended(prompt, "The prompt could not be prepared."));
  keepQuietWithoutNews(app, files);
  thisConsole.on("heartbeat", notice, unloaded.signal);
  app.log.guard(notice);
}
