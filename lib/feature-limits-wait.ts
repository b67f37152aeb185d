// Handles work that a provider's error has stalled, until a limit resets or the owner acts.
// It holds the queue, keeps the work on disk, and then has Pi resume it.

import { newId } from "./base-files.ts";
import { reason } from "./base-log.ts";
import type { Store } from "./base-store.ts";
import { esc, excerpt } from "./base-text.ts";
import { after } from "./base-time.ts";
import { type ChooseAction, card, cause, type LimitChoice, resumedText, type Stalled } from "./feature-limits-card.ts";
import { type Blocker, blockerOf, fingerprint, isOutage, MAX_ERROR_LENGTH, plan } from "./feature-limits-errors.ts";
import { Fallback, type StandIn } from "./feature-limits-fallback.ts";
import type { ProviderResponse } from "./feature-limits-reset.ts";
import { promptsOf, RESUMED } from "./pi-history.ts";
import type { Host } from "./pi-host.ts";
import { CARRY_ON, textOf } from "./pi-run.ts";
import { modelName } from "./pi-session.ts";
import { originOf } from "./route-inbox.ts";
import type { Buttons } from "./telegram-buttons.ts";
import { describe, requestOnly } from "./telegram-request.ts";
import type { Ending } from "./turn-dispatch.ts";
import { type Hold, STOPPED } from "./turn-queue.ts";
import type { Turn } from "./turn-record.ts";
import type { Answer } from "./turn-replies.ts";
import type { Reaction, Tap } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";

/** The tag of the prompt that resumes the work. */
const RESUME_TAG = "limit";
const WAITING: Hold = { reason: "the usage limit to reset", kind: "wait" };

/** What was last typed at the terminal. */
function lastPrompt({ ctx }: Host): string | undefined {
  const messages = ctx.sessionManager.getBranch().flatMap((entry) => (entry.type === "message" ? entry.message : []));
  const last = messages.findLast((message) => message.role === "user");
  return last && textOf(last.content);
}

export class LimitWait {
  private stalled?: Stalled;
  /** Ends the timer and the hold of the phase `waiting`. */
  private waiting?: AbortController;
  private hold = WAITING;
  private readonly choose: ChooseAction;
  private readonly fallback: Fallback;
  /** The fingerprint of the error that ended the last turn, and its model. */
  private lastError?: { fingerprint: string; model: string };
  /** True while we switch to a spare model, so that `switched` ignores the change. */
  private handingOver = false;
  /** The id of the chat message about the wait. It is a promise, since the message may be unsent. */
  private message: Promise<number | undefined>;

  constructor(
    private readonly app: App,
    private readonly store: Store<Stalled>,
    standIn: Store<StandIn>,
    private readonly heard: () => ProviderResponse | undefined,
  ) {
    const { host, dispatch, endings, signal } = app;
    const stored = store.get();
    this.message = Promise.resolve(stored?.message);
    this.choose = app.actions.define("limit.choose", (...tapped) => this.chosen(...tapped));
    this.fallback = new Fallback(app, standIn);
    if (signal.aborted) return;
    endings.use("replace", (answer, turn, ending) => this.failed(answer, turn, ending));
    dispatch.on("ended", (turn, ending) => this.ended(turn, ending), signal);
    dispatch.on("ended", (_, ending) => this.rememberError(ending), signal);
    dispatch.on("watch", (turn) => this.markResumed(turn), signal);
    host.hooks.observe("session_tree", () => this.moved(), signal);
    host.on("enter", () => this.entered(), signal);
    host.on("signedIn", (provider) => this.signedIn(provider), signal);
    dispatch.on("stop", () => this.stopped());
    // Deferred, since Pi's model switch is not complete until this hook has returned.
    const switched = (): void => void after(0, () => app.log.guard(() => this.switched()), signal);
    host.hooks.observe("model_select", switched, signal);
    this.stalled = stored;
    if (stored?.phase !== "waiting") return;
    this.enter(stored);
    switched();
  }

  private chosen({ message }: Tap, action: LimitChoice, id: string, spare = ""): Reaction {
    const { stalled, app } = this;
    if (stalled?.id !== id || stalled.phase === "resumed") return "That wait is over.";
    if (action === "model") return app.commands.runBuiltIn("model", message);
    if (action === "spare") {
      this.fallback.markDown(stalled);
      return this.handOver(stalled, this.fallback.plan(spare), true);
    }
    if (action === "retry") this.resume(stalled, true);
    else if (action === "accept") this.redraw({ ...stalled, phase: "waiting", accepted: true });
    else this.cancel("⏹ Cancelled.");
    return undefined;
  }

  /** What has stalled this turn, if the next prompt would fail too. */
  private examine(turn: Turn, ending: Ending, before?: Stalled): Stalled | undefined {
    const { host, settings } = this.app;
    if (ending.end !== "failed" || !host.ready) return undefined;
    const model = modelName(host.ctx.model);
    const heard = this.heard();
    const success = heard && heard.status < 400 && !heard.streamError;
    const telling = heard?.model === model && (success || heard.at >= turn.startedAt);
    const known = blockerOf(ending.reason, Date.now(), telling ? heard : undefined, model);
    const repeated = this.lastError?.model === model && this.lastError.fingerprint === fingerprint(ending.reason);
    // While a spare model is in use, any failure moves on to the next spare.
    const canHandOver = (isOutage(ending.reason) || this.fallback.isStandingIn) && this.fallback.next();
    let trouble: Blocker | { kind: "outage" } | undefined = known;
    if (canHandOver) trouble ??= { kind: "outage" };
    if (repeated) trouble ??= { kind: "repeated" };
    if (!trouble) return undefined;
    const next = trouble.kind === "limit" ? plan(trouble.reset, Date.now(), before) : { tries: 0, since: 0 };
    const resumes = before?.accepted || settings.now.resumeAfterLimit;
    return {
      ...next,
      id: newId(),
      phase: next.at && (resumes || next.reset) ? "waiting" : "held",
      kind: trouble.kind,
      need: trouble.kind === "account" ? trouble.need : undefined,
      reason: settings.redact(ending.reason).slice(0, MAX_ERROR_LENGTH),
      accepted: before?.accepted,
      request: turn.prompts[0] ?? { messages: [], text: lastPrompt(host) ?? CARRY_ON, replyTo: turn.replyTo },
      origin: turn.prompts[0] && originOf(turn.prompts[0]),
      session: host.ctx.sessionManager.getSessionId(),
      prompt: promptsOf(host.ctx).at(-1)?.key,
      model,
    };
  }

  /** For a run from the chat, replaces the error in the answer with the message about the wait. */
  private failed(answer: Answer, turn: Turn, ending: Ending): void {
    if (turn.prompts.length === 0) return;
    const earlier = turn.prompts[0]?.tag === RESUME_TAG ? this.stalled : undefined;
    // If the resumed run called tools, it made progress. This is then a new limit, and the retry count starts again.
    const same = turn.tools === 0 ? earlier : undefined;
    const stalled = this.examine(turn, ending, same);
    if (!stalled) return;
    Object.assign(answer, { notes: [], buttons: [], silent: true });
    if (earlier) {
      stalled.request = earlier.request;
      this.withdraw();
    } else this.close();
    if (!this.fellBack(stalled)) this.announce(stalled, Boolean(same) && stalled.phase === "waiting");
  }

  /** Has the next of `fallbackModels` go on with the work. Returns false when none can. */
  private fellBack(stalled: Stalled): boolean {
    const { fallback, app } = this;
    if (stalled.kind !== "limit" && stalled.kind !== "outage" && !fallback.isStandingIn) return false;
    fallback.markDown(stalled);
    const spare = fallback.next();
    if (!spare) return false;
    const standIn = fallback.plan(spare);
    // The owner's own model is due back already, so the work will resume with that.
    if (standIn.until <= Date.now()) return false;
    // If Pi dies before the switch, the next process resumes the work at `standIn.until`.
    const waiting: Stalled = { ...stalled, phase: "waiting", at: standIn.until };
    this.enter(waiting);
    this.message = Promise.resolve(undefined);
    // Deferred, so that the other listeners for the turn's end still see the model that it ran on.
    after(0, () => app.log.guard(() => this.handOver(waiting, standIn, false)), app.signal);
    return true;
  }

  private async handOver(stalled: Stalled, standIn: StandIn, asked: boolean): Promise<string | undefined> {
    const { app } = this;
    this.handingOver = true;
    const isSet = await this.fallback.begin(standIn);
    this.handingOver = false;
    if (this.stalled?.id !== stalled.id || this.stalled.phase === "resumed") return undefined;
    if (!isSet && asked) return "That model is not available now.";
    if (!isSet) return void this.announce(stalled, false);
    const html = resumedText(stalled, app.settings, standIn);
    if (asked) this.edit(html);
    else this.message = app.outbox.say(html, { replyTo: stalled.request.replyTo });
    this.queueResumption(stalled, asked);
    return undefined;
  }

  private signedIn(provider: string): void {
    const { stalled } = this;
    const isStalled = stalled?.phase === "waiting" || stalled?.phase === "held";
    if (isStalled && stalled.model.startsWith(`${provider}/`)) this.resume(stalled, true);
  }

  private ended(turn: Turn, ending: Ending): void {
    const { stalled, app } = this;
    const fromChat = turn.prompts.length > 0;
    // This is the turn that `failed` has just dealt with.
    if (fromChat && this.examine(turn, ending)) return;
    if (stalled?.phase === "waiting") {
      // A run at the terminal has succeeded, so the limit is over.
      if (ending.end === "done") this.due(stalled);
      return;
    }
    // The resumed work may still be queued behind a run at the terminal.
    if (stalled?.phase === "resumed" && !fromChat) return;
    this.close();
    const offer = this.examine(turn, ending);
    if (!offer) return;
    const wanted = turn.watched || app.settings.now.proactivePush !== false;
    const decide = (unattended: boolean): void => {
      // Other work may have begun while `presence.decide` was checking the desktop.
      if (this.stalled || app.dispatch.turn || (unattended && this.fellBack(offer))) return;
      if (offer.kind === "limit" && wanted) this.announce({ ...offer, phase: "offered" }, true);
    };
    if (turn.watched || !this.fallback.next()) decide(turn.watched);
    else app.presence.decide(decide);
  }

  private rememberError(ending: Ending): void {
    const { host } = this.app;
    if (ending.end === "done") this.lastError = undefined;
    if (ending.end !== "failed" || !host.ready) return;
    this.lastError = { fingerprint: fingerprint(ending.reason), model: modelName(host.ctx.model) };
  }

  /** Notes in the session that this turn belongs to the prompt before it, even if an extension adds to its text. */
  private markResumed({ prompts: [prompt] }: Turn): void {
    if (prompt?.tag === RESUME_TAG && prompt.text === CARRY_ON) this.app.host.pi.appendEntry(RESUMED);
  }

  private stopped(): void {
    this.dropResumption();
    this.close("⏹ Stopped waiting.");
  }

  /** Pi has moved in the session's tree, as for an undo. Work that is no longer on the branch must not go on. */
  private moved(): void {
    const { stalled, app } = this;
    if (!stalled || !this.inSession(stalled)) return;
    if (promptsOf(app.host.ctx).some(({ key }) => key === stalled.prompt)) return;
    this.dropResumption();
    if (stalled.phase === "offered") this.close();
    else this.cancel("↩️ The prompt was undone, so its work will not go on.");
  }

  /** A new session has started. That ends a stall that was caused by a session too long for the model. */
  private entered(): void {
    const { stalled } = this;
    if (stalled?.kind !== "overflow" || this.inSession(stalled)) return;
    this.cancel("Pi is in another session now, and Retry runs the prompt there.");
  }

  private dropResumption(): void {
    const { queue } = this.app;
    queue.drop(queue.items.filter(({ prompt }) => prompt.tag === RESUME_TAG));
  }

  /** Ends the wait. Any prompts behind it are held until the owner sends /next or a new message. */
  private cancel(note: string): void {
    const { queue } = this.app;
    if (!queue.first) return this.close(note);
    queue.hold(STOPPED);
    this.close(`${note} The queue is held; /next goes on.`);
  }

  private switched(): void {
    const { stalled, app } = this;
    if (stalled?.phase !== "waiting" && stalled?.phase !== "held") return;
    if (this.handingOver || !app.host.ready || modelName(app.host.ctx.model) === stalled.model) return;
    if (this.inSession(stalled)) this.resume(stalled, true);
    else this.offerAgain(stalled);
  }

  private inSession({ session }: Stalled): boolean {
    return this.app.host.ctx.sessionManager.getSessionId() === session;
  }

  private due(stalled: Stalled): void {
    const { host, settings } = this.app;
    if (!host.ready) return host.on("enter", () => this.due(stalled), this.waiting?.signal);
    if (!this.inSession(stalled)) return this.offerAgain(stalled);
    if (stalled.accepted || settings.now.resumeAfterLimit) return this.resume(stalled, false);
    this.redraw({ ...stalled, phase: "held" });
  }

  /** `asked` is true when the owner has just tapped, signed in or switched the model. */
  private resume(stalled: Stalled, asked: boolean): void {
    this.edit(resumedText(stalled, this.app.settings));
    this.queueResumption(stalled, asked);
  }

  /** Queues the work ahead of all else. */
  private queueResumption(stalled: Stalled, asked: boolean): void {
    const { queue } = this.app;
    const { mark, replyTo } = stalled.request;
    const work = this.inSession(stalled) ? { messages: [], text: CARRY_ON } : requestOnly(stalled.request);
    const id = newId();
    const place = { id, lane: "control", tag: RESUME_TAG, origin: stalled.origin } as const;
    try {
      // A prompt with a `mark` counts as not just sent by the owner, so its answer is silent in quiet hours.
      queue.add({ ...work, ...place, replyTo, mark: asked ? mark : (mark ?? "telegram") });
    } catch (error) {
      return this.close(`⚠️ ${esc(reason(error))}.`);
    }
    const item = queue.get(id);
    if (item) queue.update(item, { rank: -Date.now() });
    this.enter({ ...stalled, phase: "resumed" });
    if (asked) queue.resume();
  }

  private offerAgain({ request }: Stalled): void {
    const { outbox, settings } = this.app;
    const about = esc(excerpt(settings.redact(describe(request)), 200));
    const html = `The wait is over, but Pi is in another session now. Run this here?\n<blockquote>${about}</blockquote>`;
    const buttons = [[outbox.buttons.offer("Run again", request)]];
    void outbox.say(html, { buttons, replyTo: request.replyTo, silent: false });
    this.withdraw();
    this.enter(undefined);
  }

  /** Ends the wait. Work that was never resumed keeps a Retry button. */
  private close(note = ""): void {
    const { stalled } = this;
    if (!stalled) return;
    if (stalled.phase === "offered") this.edit(cause(stalled));
    else if (stalled.phase !== "resumed") {
      this.edit(`${cause(stalled)}\n\n${note}`.trim(), [[this.app.outbox.buttons.offer("Retry", stalled.request)]]);
    }
    this.enter(undefined);
  }

  /** Stores a phase, and gives the queue the hold that goes with it. */
  private enter(stalled: Stalled | undefined): void {
    const { queue, thisConsole, signal } = this.app;
    this.stalled = stalled;
    if (stalled) this.store.set(stalled);
    else this.store.clear();
    const before = this.waiting;
    this.waiting = undefined;
    before?.abort();
    if (stalled?.phase === "held") queue.hold(STOPPED);
    if (stalled?.phase !== "waiting") return queue.release(this.hold);
    const waiting = this.app.tasks.begin();
    this.waiting = waiting;
    // The owner's stop ends a task by aborting it.
    waiting.signal.addEventListener("abort", () => this.waiting === waiting && !signal.aborted && this.stopped());
    const earlier = this.hold;
    this.hold = { ...WAITING, origin: stalled.origin };
    queue.hold(this.hold);
    queue.release(earlier);
    thisConsole.at(stalled.at ?? 0, () => this.due(stalled), waiting.signal);
  }

  private announce(stalled: Stalled, silent: boolean): void {
    this.enter(stalled);
    const { html, buttons } = card(stalled, this.app, this.choose, this.fallback.offers());
    this.message = this.app.outbox.say(html, { buttons, silent, replyTo: stalled.request.replyTo });
    void this.message.then((message) => {
      if (this.stalled?.id === stalled.id) this.store.set(Object.assign(this.stalled, { message }));
    });
  }

  private redraw(stalled: Stalled): void {
    this.enter(stalled);
    const { html, buttons } = card(stalled, this.app, this.choose, this.fallback.offers());
    this.edit(html, buttons);
  }

  private edit(html: string, buttons?: Buttons): void {
    void this.message.then((message) => message && this.app.outbox.change(message, html, buttons));
  }

  private withdraw(): void {
    void this.message.then((message) => message && this.app.outbox.delete(message));
  }
}
