// /reload: reloads Pi's extensions, skills and templates.
import { code, esc, excerpt, shortPath } from "./base-text.ts";
import { lifetime, onAbort } from "./base-time.ts";
import type { LoadFailure } from "./pi-navigation.ts";
import { extensionsOf } from "./pi-runner.ts";
import type { Hold } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";
import { firstLines } from "./ui-views.ts";

/** It is no chore while it waits for the run, since a chore keeps /new and /undo from ending that run. */
const RELOADING: Hold = { reason: "the reload", kind: "quiet" };
const KINDS = { extension: "command", prompt: "template", skill: "skill" };
const NAMED = 20;

/** An extension by its file, or by its folder if that file is an index. */
function extensionLine(path: string): string {
  const name = /[^\\/]+(?:[\\/](?:src|dist))?[\\/]index\.\w+$|[^\\/]+$/.exec(path)?.[0];
  return `extension ${code(name ?? path)}`;
}

/** Each of `others` takes away one line, since two extensions in different folders can have the same name. */
function without(lines: string[], others: string[]): string[] {
  const rest = [...lines];
  for (const line of others) if (rest.includes(line)) rest.splice(rest.indexOf(line), 1);
  return rest;
}

function section(heading: string, lines: string[]): string[] {
  return lines.length > 0 ? [[`<b>${heading}</b>`, ...firstLines(lines, NAMED)].join("\n")] : [];
}

export function reload(app: App): void {
  const { host, dispatch, queue } = app;

  /** What Pi has loaded, as one line of HTML each. */
  function loaded(): string[] {
    const { pi, ctx } = host;
    return [
      ...(extensionsOf(ctx)?.runner.getExtensionPaths() ?? []).map(extensionLine),
      ...pi.getCommands().map(({ name, source }) => `${KINDS[source]} ${code(name.replace(/^skill:/, ""))}`),
      ...pi.getAllTools().map(({ name }) => `tool ${code(name)}`),
    ];
  }

  function failureLines({ path, error }: LoadFailure): string {
    return `⚠️ ${code(shortPath(path))} does not load. Mend it, then /reload.\n${esc(excerpt(app.settings.redact(error), 300))}`;
  }

  function isIdle(): boolean {
    return host.ready && !dispatch.turn && !host.run.busy && !queue.heldBy("chore");
  }

  /** Resolves when Pi is idle, or the console closes. */
  function runEnded(): Promise<void> {
    const waiting = lifetime(app.signal);
    dispatch.on("change", () => isIdle() && waiting.abort(), waiting.signal);
    return new Promise((resolve) => onAbort([waiting.signal], () => resolve()));
  }

  async function reloadNow(): Promise<string> {
    if (!(await host.navigation.canSwitch()))
      return `Type ${code("/reload")} at the terminal: this Pi takes it only there.`;
    const before = loaded();
    const failures = (await host.navigation.reload()).map(failureLines);
    if (!host.ready)
      return [...failures, "Pi reloaded without this extension. Restart Pi at the terminal."].join("\n\n");
    const now = loaded();
    const changes = [...section("New", without(now, before)), ...section("Gone", without(before, now))];
    return [changes.length > 0 ? "Reloaded." : "Reloaded. Nothing came or went.", ...failures, ...changes].join("\n\n");
  }

  async function run({ replyTo }: CommandCall): Promise<string | undefined> {
    if (queue.holds.includes(RELOADING)) return "A reload is on its way already.";
    queue.hold(RELOADING);
    try {
      if (!isIdle()) app.commands.reply("Pi reloads when this run has ended.", replyTo);
      while (!isIdle() && !app.signal.aborted) await runEnded();
      return app.signal.aborted ? undefined : await dispatch.runExclusively(RELOADING.reason, reloadNow);
    } finally {
      queue.release(RELOADING);
    }
  }

  app.commands.add({ name: "reload", order: 4, help: "Reload extensions and skills", run });
}
