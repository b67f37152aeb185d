// How a turn or a prompt ends in the chat. Its file leaves the inbox only once that is stored.

import { reason } from "./base-log.ts";
import { settled } from "./base-redact.ts";
import { clip, code, esc, excerpt } from "./base-text.ts";
import type { Host } from "./pi-host.ts";
import type { Outcome } from "./pi-run.ts";
import type { Inbox, Prompt } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import { refused } from "./telegram-api.ts";
import type { ButtonStore } from "./telegram-buttons.ts";
import type { Buttons } from "./telegram-parts.ts";
import type { Left } from "./turn-live.ts";
import { details, footer, SHORT } from "./turn-progress.ts";
import { DownloadError, describe, requestFiles, requestText } from "./turn-prompt.ts";
import type { Turn } from "./turn-record.ts";
import type { Answer, Replies } from "./turn-replies.ts";

export type Ending = Outcome | { end: "unstarted"; reason: string } | { end: "interrupted" } | { end: "disconnected" };

const INTERRUPTED = "⚠️ Interrupted: Pi ended during this run. Some of its work may be done.";
const CUT = "✂️ The answer was cut at the model's length limit.";
const NOTES = {
  stopped: "⏹ Stopped.",
  interrupted: INTERRUPTED,
  disconnected: "⏏️ Disconnected at the terminal. The run goes on there.",
};

export class Endings {
  constructor(
    private readonly host: Host,
    private readonly settings: Settings,
    private readonly inbox: Inbox,
    private readonly store: ButtonStore,
    private readonly replies: Replies,
  ) {}

  /** `live` is given when the chat was following the turn. */
  turn(turn: Turn, ending: Ending, live: Promise<Left> | undefined): void {
    const { settings, host } = this;
    const { files, replyTo, prompts } = turn;
    const wanted = live || (settings.now.proactivePush && (ending.end === "done" || ending.end === "failed"));
    if (!wanted) {
      if (files.length > 0) this.replies.offer({ text: "", files });
      return;
    }
    // A run that was cut may end in half a secret.
    const text = ending.end === "done" && !turn.cut ? turn.text : settled(turn.text, settings.token);
    const notes: (string | undefined | false)[] = [];
    if (ending.end === "failed")
      notes.push(`⚠️ The provider failed: ${code(clip(settings.redact(ending.reason), 1200))}`);
    else if (ending.end === "unstarted") notes.push(`⚠️ This prompt did not start. ${esc(ending.reason)}`);
    else if (ending.end !== "done") notes.push(NOTES[ending.end]);
    else if (turn.cut) notes.push(CUT);
    else if (!text && files.length === 0) notes.push("✓ The run finished, with no text.");
    notes.push(settings.now.progress === "verbose" && details(turn, settings));
    notes.push(settings.now.footer && turn.model && host.ready && footer(turn, host.ctx.getContextUsage()?.percent));
    const silent = ending.end === "stopped" || ending.end === "disconnected";
    const answer: Answer = {
      text,
      notes: notes.filter((note): note is string => Boolean(note)),
      buttons: this.waysOn(turn, ending),
      files,
      replyTo,
      silent,
      live: prompts[0]?.live,
      inPlace: silent || Date.now() - turn.startedAt <= SHORT,
    };
    if (live) this.close(prompts, answer, live);
    else this.replies.offer(answer);
  }

  /** A prompt that was running when an earlier process ended. It never runs again unasked. */
  interrupted(prompt: Prompt): void {
    if (this.replies.answered(prompt.id)) return this.inbox.finish(prompt.id);
    const note = `${INTERRUPTED}\n<blockquote>${esc(excerpt(this.settings.redact(describe(prompt)), 200))}</blockquote>`;
    this.close([prompt], { text: "", notes: [note], buttons: this.retry(prompt), replyTo: prompt.replyTo });
  }

  /** A prompt that could not be prepared. */
  failed(prompt: Prompt, error: unknown): void {
    const buttons = error instanceof DownloadError && refused(error.cause) ? [] : this.retry(prompt);
    let note = `⚠️ This prompt could not be prepared: ${esc(reason(error))}.`;
    if (error instanceof DownloadError) {
      const rest = { ...prompt, skip: [...(prompt.skip ?? []), error.file.id] };
      if (requestText(rest) || requestFiles(rest).length > 0)
        buttons.push([this.store.offer("Run without the file", rest)]);
      note = `⚠️ Could not fetch ${code(clip(error.file.name, 100))}: ${esc(error.message)}.`;
    }
    this.close([prompt], { text: "", notes: [note], buttons, replyTo: prompt.replyTo });
  }

  private waysOn({ prompts, cut }: Turn, ending: Ending): Buttons {
    if (ending.end === "done") return cut ? [[this.store.offer("Continue", { messages: [], text: "continue" })]] : [];
    if (ending.end === "disconnected") return [];
    // A stop from elsewhere may be a quit that other extensions are slow to let through.
    if (ending.end === "stopped" && (ending.asked || prompts.length === 0)) return [];
    return this.retry(ending.end === "unstarted" ? prompts.at(-1) : prompts[0]);
  }

  private retry(prompt: Prompt | undefined): Buttons {
    return [[this.store.offer("Retry", prompt ?? { messages: [], text: "continue" })]];
  }

  private close(prompts: Prompt[], answer: Answer, live?: Promise<Left>): void {
    this.replies.deliver({ ...answer, prompts: prompts.map(({ id }) => id) }, live);
    for (const { id } of prompts) this.inbox.finish(id);
  }
}
