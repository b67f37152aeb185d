// Opens a turn's live message, and builds the answer when the turn ends or its prompt fails.
// A prompt's inbox file is removed only once its answer is stored.

import { reason } from "./base-log.ts";
import { withoutUnfinishedSecret } from "./base-redact.ts";
import { clip, code, esc, excerpt } from "./base-text.ts";
import { after } from "./base-time.ts";
import { toolResultText } from "./pi-extension-output.ts";
import type { Host } from "./pi-host.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Inbox, Prompt } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import { refused } from "./telegram-api.ts";
import type { ButtonStore, Buttons } from "./telegram-buttons.ts";
import { describe, type Request } from "./telegram-request.ts";
import type { Dispatch, Ending } from "./turn-dispatch.ts";
import { LiveMessage } from "./turn-live.ts";
import { details, footer, SHORT_TURN_MS } from "./turn-progress.ts";
import { DownloadError } from "./turn-prompt.ts";
import type { Turn } from "./turn-record.ts";
import type { TurnRecorder } from "./turn-recorder.ts";
import { type Answer, type LiveMessageState, NO_TEXT, type Replies } from "./turn-replies.ts";

const INTERRUPTED = "⚠️ Interrupted: Pi ended during this run. Some of its work may be done.";
const CUT_SHORT = "✂️ The answer was cut at the model's length limit.";
/** A live message shows only the end of a text that is longer than this. */
const LONG_TEXT = 3000;
/** A question waits this long at most for the answer before it to go out. */
const ANSWER_FIRST_TIMEOUT_MS = 20_000;
const MAX_RESULT_MESSAGES = 5;
const CONTINUE_REQUEST: Request = { messages: [], text: "continue" };

/** Changes a turn's answer before it is stored. If it empties the answer of a watched turn, nothing is sent. */
export type AnswerStep = (answer: Answer, turn: Turn, ending: Ending) => void;

/** Steps that add a note or a button run before steps that replace the answer. */
export type AnswerPhase = "add" | "replace";

function isEmpty({ text, notes = [], files = [] }: Answer): boolean {
  return !text && notes.length + files.length === 0;
}

export class Endings {
  private readonly steps: Record<AnswerPhase, AnswerStep[]> = { add: [], replace: [] };
  /** The live message of the running turn, while the chat follows it. */
  private live?: LiveMessage;
  private readonly buttons: ButtonStore;
  /** If any of these returns true, the turn gets no live message. That is for turns that may have nothing to say. */
  readonly hiders: ((turn: Turn) => boolean)[] = [];

  constructor(
    private readonly dispatch: Dispatch,
    recorder: TurnRecorder,
    private readonly host: Host,
    private readonly settings: Settings,
    private readonly inbox: Inbox,
    private readonly replies: Replies,
  ) {
    this.buttons = replies.outbox.buttons;
    dispatch.on("watch", (turn) => this.hiders.some((hides) => hides(turn)) || this.openLive(turn));
    recorder.on("answered", (turn) => this.isHidden || this.deliverSoFar(turn, false));
    recorder.on("progress", () => {
      // The owner has steered the turn, and wants to see it.
      if (!this.live && (dispatch.turn?.prompts.length ?? 0) > 1) this.reveal();
      this.live?.refresh();
    });
    dispatch.on("ended", (turn, ending) => this.ended(turn, ending));
    dispatch.queue.on("failed", (prompt, error) => this.preparationFailed(prompt, error));
  }

  /** Whether the running turn belongs to the chat, but has no live message. */
  get isHidden(): boolean {
    return Boolean(this.dispatch.turn?.watched) && !this.live;
  }

  /** Gives a hidden turn its live message. */
  reveal(): void {
    if (this.dispatch.turn && this.isHidden) this.openLive(this.dispatch.turn);
  }

  use(phase: AnswerPhase, step: AnswerStep): void {
    this.steps[phase].push(step);
  }

  /** Calls `ask` once all that the model has said is in the chat, since a question may be about any of it. */
  afterAnswer(ask: () => void, signal: AbortSignal): void {
    const { turn } = this.dispatch;
    if (turn?.watched && (turn.answered || turn.unsentText.length > LONG_TEXT)) this.deliverSoFar(turn, true);
    const deadline = Date.now() + ANSWER_FIRST_TIMEOUT_MS;
    const look = (): void => {
      const sending = this.replies.size > 0 || this.replies.outbox.replying;
      if (sending && Date.now() < deadline) after(20, () => this.inbox.log.guard(look), signal);
      else ask();
    };
    look();
  }

  /** Reports a prompt that was running when an earlier process ended. It runs again only if the owner taps Retry. */
  interrupted(prompt: Prompt): void {
    if (this.replies.answered(prompt.id)) return this.inbox.finish(prompt.id);
    // Its live message keeps the text, and loses the Stop button.
    if (prompt.live) this.replies.outbox.change(prompt.live, undefined);
    const about = excerpt(this.settings.redact(describe(prompt)), 200);
    const note = `${INTERRUPTED}\n<blockquote>${esc(about)}</blockquote>`;
    this.close([prompt], { text: "", notes: [note], buttons: this.retry(prompt), replyTo: prompt.replyTo });
  }

  private openLive(turn: Turn): void {
    this.live = new LiveMessage(turn, this.replies, this.settings, this.host.screen, (live) =>
      this.noteLive(turn, live),
    );
  }

  private noteLive({ prompts: [first] }: Turn, live: number | undefined): void {
    if (first) this.dispatch.queue.note(first, { live });
  }

  /** Sends the finished text as an answer of its own. The rest of the turn gets a new live message. */
  private deliverSoFar(turn: Turn, silent: boolean): void {
    const text = turn.takeFinishedText();
    if (!text) return;
    const left = this.live?.close();
    this.noteLive(turn, undefined);
    this.replies.deliver({ text, replyTo: turn.replyTo, silent, inPlace: silent }, left);
    this.openLive(turn);
  }

  private ended(turn: Turn, ending: Ending): void {
    const left = this.live?.close();
    this.live = undefined;
    const pushed = this.settings.now.proactivePush && (ending.end === "done" || ending.end === "failed");
    if (turn.watched) this.close(turn.prompts, this.answer(turn, ending), left);
    else if (pushed) this.replies.offer(this.answer(turn, ending));
    else if (turn.files.length > 0) this.replies.offer({ text: "", files: turn.files });
  }

  private answer(turn: Turn, ending: Ending): Answer {
    const answer = this.draft(turn, ending);
    for (const step of [...this.steps.add, ...this.steps.replace])
      this.inbox.log.guard(() => step(answer, turn, ending));
    // All of the text was sent earlier, and buttons cannot be sent without a message.
    const onlyButtons = turn.text && !turn.unsentText && isEmpty(answer) && answer.buttons?.length;
    if (onlyButtons) return { ...answer, notes: ["✓ The run finished."], silent: true };
    return answer;
  }

  /** The answer to a turn, before any feature has changed it. */
  draft(turn: Turn, ending: Ending): Answer {
    const { settings, host } = this;
    const whole = ending.end === "done" && !turn.cut;
    // A text that was cut may end in half a secret.
    const text = whole ? turn.unsentText : withoutUnfinishedSecret(turn.unsentText, settings.token);
    const withFooter = settings.now.footer && turn.model && host.ready;
    const results = ending.end === "done" ? this.lastResults(turn) : [];
    const notes = [
      ...(results.length > 0 ? results : [this.endingNote(turn, ending)]),
      settings.now.progress === "verbose" ? details(turn, settings) : undefined,
      withFooter ? footer(turn, host.ctx.getContextUsage()?.percent) : undefined,
    ];
    const silent = ending.end === "stopped" || ending.end === "disconnected";
    // Editing the live message gives no notification, so it suits only a short turn that the owner has just asked for.
    const isAwaited = turn.prompts.length > 0 && Date.now() - turn.startedAt <= SHORT_TURN_MS;
    return {
      text,
      notes: notes.filter((note) => note !== undefined),
      buttons: this.followUpButtons(turn, ending),
      files: turn.files,
      replyTo: turn.replyTo,
      silent,
      live: turn.prompts[0]?.live,
      inPlace: silent || isAwaited,
    };
  }

  /** The results of the tools that ended the run, as HTML. The model said nothing after them. */
  private lastResults(turn: Turn): string[] {
    if (!this.host.ready || turn.lastResults.length === 0) return [];
    const text = turn.lastResults.map((result) => toolResultText(this.host.ctx, result)).join("\n\n");
    const masked = this.settings.redact(text).trim();
    const messages = masked ? renderPlain(masked) : [];
    if (messages.length <= MAX_RESULT_MESSAGES) return messages;
    turn.attach([this.replies.outbox.uploads.write("result.txt", masked)]);
    return [...messages.slice(0, 1), "<i>The whole result is in the file below.</i>"];
  }

  /** The line that says how a turn ended. An ordinary answer needs none. */
  private endingNote(turn: Turn, ending: Ending): string | undefined {
    switch (ending.end) {
      case "failed":
        return `⚠️ The provider failed: ${code(clip(this.settings.redact(ending.reason), 1200))}`;
      case "unstarted":
        return `⚠️ This prompt did not start. ${esc(ending.reason)}`;
      case "stopped":
        return "⏹ Stopped.";
      case "interrupted":
        return INTERRUPTED;
      case "disconnected":
        return "⏏️ Disconnected at the terminal. The run goes on there.";
      case "done":
        if (turn.cut) return CUT_SHORT;
        return turn.text || turn.files.length > 0 ? undefined : NO_TEXT;
    }
  }

  private followUpButtons({ prompts, cut }: Turn, ending: Ending): Buttons {
    if (ending.end === "done") return cut ? [[this.buttons.offer("Continue", CONTINUE_REQUEST)]] : [];
    if (ending.end === "disconnected") return [];
    // A stop that did not come from the chat gets Retry. It may be Pi quitting, which we can hear of late.
    if (ending.end === "stopped" && (ending.asked || prompts.length === 0)) return [];
    return this.retry(ending.end === "unstarted" ? prompts.at(-1) : prompts[0]);
  }

  private preparationFailed(prompt: Prompt, error: unknown): void {
    const hopeless = error instanceof DownloadError && refused(error.cause);
    const buttons = hopeless ? [] : this.retry(prompt);
    let note = `⚠️ This prompt could not be prepared: ${esc(reason(error))}.`;
    if (error instanceof DownloadError) {
      const rest = { ...prompt, skip: [...(prompt.skip ?? []), error.file.id] };
      if (describe(rest)) buttons.push([this.buttons.offer("Run without the file", rest)]);
      note = `⚠️ Could not fetch ${code(clip(error.file.name, 100))}: ${esc(error.message)}.`;
    }
    this.close([prompt], { text: "", notes: [note], buttons, replyTo: prompt.replyTo });
  }

  private retry(request: Request = CONTINUE_REQUEST): Buttons {
    return [[this.buttons.offer("Retry", request)]];
  }

  private close(prompts: readonly Prompt[], answer: Answer, left?: Promise<LiveMessageState>): void {
    const ids = prompts.map(({ id }) => id);
    const retire = (): void => {
      for (const id of ids) this.inbox.retire(id);
    };
    if (!isEmpty(answer)) return this.replies.deliver({ ...answer, prompts: ids }, left, retire);
    void left?.then(({ message }) => message && this.replies.outbox.delete(message));
    retire();
  }
}
