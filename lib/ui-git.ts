// Runs git work for the chat as a background job. /stop ends it, and one message shows its progress and outcome.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { existingFolder } from "./base-folder.ts";
import { clip, code, esc } from "./base-text.ts";
import { after } from "./base-time.ts";
import { remoteLinks } from "./git-parse.ts";
import { Git, GitError } from "./git-run.ts";
import type { Buttons, View } from "./telegram-buttons.ts";
import { type MessageRef, topicOf } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { warning } from "./ui-commands.ts";
import { view } from "./ui-views.ts";

const SLOW_MS = 3000;
const MAX_QUOTED_LENGTH = 1000;
const MAX_LINKS = 3;

/** The ids of the messages whose job is still running. */
const busy = new Set<number>();
export const BUSY = "That is under way. /stop ends it.";

export interface GitJob {
  signal: AbortSignal;
  /** The repository of a folder, by default the session's. */
  open(cwd?: string): Promise<Git>;
  /** Says what is going on, in the job's message. */
  progress(doing: string): void;
  /** Shows the outcome there, and resolves to that message's id. Work that does not return its outcome calls this. */
  finish(shown: View): Promise<number | undefined>;
}

/** With `inPlace`, the outcome replaces `message`. Otherwise it is a reply to it. */
export function startGitJob(
  app: App,
  { message, inPlace }: { message: MessageRef; inPlace?: boolean },
  work: (job: GitJob) => Promise<View | undefined>,
): undefined {
  const task = app.tasks.begin();
  const { signal } = task;
  let shown = Promise.resolve(inPlace ? message.id : undefined);
  const cancelNotice = after(SLOW_MS, () => progress("Git is at work"), signal);

  function show({ html, buttons }: View): Promise<number | undefined> {
    cancelNotice();
    shown = shown.then((edit) => app.outbox.say(html, { buttons, edit, replyTo: edit ? topicOf(message) : message }));
    return shown;
  }

  function progress(doing: string): void {
    void show(view(`⏳ ${doing}. /stop ends it.`));
  }

  function finish(outcome: View): Promise<number | undefined> {
    if (inPlace) busy.delete(message.id);
    task.abort();
    return show(outcome);
  }

  const refusal = (command: string): Promise<string | undefined> =>
    app.host.gates.check({ toolName: "bash", input: { command }, withoutAsking: "allow" });
  const open = (cwd = existingFolder(app.host.cwd)): Promise<Git> =>
    Git.open(cwd, { secret: app.settings.token, signal, refusal });

  if (inPlace) busy.add(message.id);
  app.log.guard(async () => {
    const outcome = await work({ signal, open, progress, finish }).catch((error) => failureView(app, error, signal));
    if (outcome) await finish(outcome);
  });
}

/** An action whose work is a job in the tapped message. A second tap does not start it twice. */
export function gitAction<Payload extends unknown[]>(
  app: App,
  name: `${string}.${string}`,
  work: (job: GitJob, message: MessageRef, ...payload: Payload) => Promise<View | undefined>,
): Action<Payload> {
  return app.actions.define<Payload>(name, ({ message }, ...payload) => {
    if (busy.has(message.id)) return BUSY;
    return startGitJob(app, { message, inPlace: true }, (job) => work(job, message, ...payload));
  });
}

export function isBusy(message: MessageRef): boolean {
  return busy.has(message.id);
}

/** What git printed. A long text keeps its start and its end, where a hook says what is wrong. */
export function quoted({ settings }: App, output: string): string {
  const text = settings.redact(output);
  const kept =
    text.length > MAX_QUOTED_LENGTH
      ? `${clip(text, MAX_QUOTED_LENGTH * 0.4)}\n${text.slice(-MAX_QUOTED_LENGTH * 0.6).toWellFormed()}`
      : text;
  return kept && `\n<blockquote>${esc(kept)}</blockquote>`;
}

/** A button for each link that a remote printed. Telegram refuses a message whose button has a host with no dot. */
export function linkButtons({ settings }: App, output: string): Buttons {
  const usable = remoteLinks(settings.redact(output)).filter(
    ({ href, hostname }) => hostname.includes(".") && !href.includes("[redacted"),
  );
  return usable.slice(0, MAX_LINKS).map(({ href, hostname, pathname }): InlineKeyboardButton[] => {
    const what = /\/(?:pulls?|pull-requests|merge_requests|compare)\b/.test(pathname) ? "Pull request" : "Open";
    return [{ text: `${what} · ${hostname}`, url: href }];
  });
}

export function failureView(app: App, error: unknown, signal: AbortSignal): View {
  if (signal.aborted) return view("⏹ Git was stopped. /git shows where things stand.");
  const output = error instanceof GitError ? error.output : "";
  return view(warning(error) + quoted(app, output), linkButtons(app, output));
}

/** A name on one line. A character that would hide or reorder text is spelt out. */
export function nameTag(name: string): string {
  const visible = name.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
  // The end of a path says the most, so the start is cut.
  return code(visible.length > 100 ? `…${visible.slice(-99).toWellFormed()}` : visible);
}

/** One line for each item, as far as `room` characters of HTML go. */
export function listLines<T>(items: T[], line: (item: T) => string, room = 600): string[] {
  const lines: string[] = [];
  let used = 0;
  for (const item of items) {
    if (used > room) return [...lines, `and ${items.length - lines.length} more`];
    lines.push(line(item));
    used += line(item).length;
  }
  return lines;
}

/** A changed file, after a sign for new, removed or changed. */
export function fileLine({ path, state }: { path: string; state: string }): string {
  const sign = state.includes("D") ? "−" : "~";
  return `${/^[A?]|^\.A/.test(state) ? "+" : sign} ${nameTag(path)}`;
}
