// The open plan, which prompts belong to it, and whether tool calls are restricted to reading ("gated") now.
// A planning prompt is marked on disk, so it still only plans after a restart, a retry, a move or the plan's end.
import type { Message } from "@grammyjs/types";
import { newId } from "./base-files.ts";
import { Store } from "./base-store.ts";
import { stamp } from "./base-time.ts";
import type { Prompt } from "./route-inbox.ts";
import { repliedTo } from "./telegram-updates.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";
import { decodeButton } from "./ui-button-data.ts";

export const INSTRUCTION =
  "[plan] Only look and propose. Change nothing: calls that do more than read are refused. " +
  "End with the whole plan, in short steps. The user then taps Go ahead, or replies to revise it.";
export const PLANNING = { planning: true, instruction: INSTRUCTION };
/** The tag of the prompt that carries a plan out. */
export const GO_AHEAD = "plan.go";
const PLAN_COMMAND = /^\/plan(?:@\w+)?\s/i;
const REMEMBERED_IDS = 200;

export interface OpenPlan {
  id: string;
  /** The owner's prompts from after this time revise it. */
  since: number;
  /** The latest whole plan, the turn that wrote it, and the session's key for that turn's prompt. */
  proposal?: { turn: string; text: string; prompt?: string };
}

interface Stored {
  open?: OpenPlan;
  /** Whether tool calls may only read. A child Pi reads this too. */
  gated?: boolean;
  /** The ids of recent planning prompts and their messages, to recognise a resumed or an edited one. */
  ids?: (string | number)[];
}

export class PlanState {
  private readonly store: Store<Stored>;
  private now: Stored;
  private readonly examined = new WeakSet<Prompt>();
  /** The last prompt that Pi was given. */
  private latest?: Prompt;
  /** True when the model has finished or not yet begun, so that a user message starts new work instead of steering. */
  private betweenPrompts = false;

  constructor(private readonly app: App) {
    const { host, queue, dispatch, signal } = app;
    this.store = app.store<Stored>("plan");
    this.now = this.store.get() ?? {};
    if (!host.run.going) this.ungateIfClosed();
    queue.on("change", () => this.markRevisions());
    dispatch.on("change", () => this.follow(dispatch.turn));
    dispatch.on("ended", (turn) => {
      this.follow(turn);
      if (!host.run.going) this.ungateIfClosed();
    });
    host.run.on("start", () => this.setBetweenPrompts(true), signal);
    host.run.on("said", ({ stopReason }) => this.setBetweenPrompts(stopReason === "stop"), signal);
    host.run.on("user", (text, typed) => this.userMessageEntered(text, typed), signal);
  }

  get open(): OpenPlan | undefined {
    return this.now.open;
  }

  /** Only a new prompt changes this. So a resumed run, or one that another extension starts next, stays gated. */
  get gated(): boolean {
    return this.now.gated === true;
  }

  /** Opens a plan, unless one is open. */
  begin(since = stamp()): OpenPlan {
    if (this.open) return this.open;
    const open = { id: newId(), since };
    this.save({ open });
    this.markRevisions();
    return open;
  }

  propose(proposal: OpenPlan["proposal"]): void {
    this.save({ open: { ...this.begin(), proposal } });
  }

  close(): void {
    if (this.open) this.save({ open: undefined });
    if (!this.app.dispatch.turn) this.ungateIfClosed();
  }

  private setBetweenPrompts(between: boolean): void {
    this.betweenPrompts = between;
  }

  private ungateIfClosed(): void {
    if (!this.open) this.setGated(false);
  }

  private setGated(gated: boolean): void {
    if (gated !== this.gated) this.save({ gated });
  }

  private save(changes: Stored): void {
    this.now = { ...this.now, ...changes };
    this.store.set(this.now);
  }

  private follow(turn: Turn | undefined): void {
    const prompt = turn?.prompts.at(-1);
    if (!turn || !prompt || prompt === this.latest) return;
    this.latest = prompt;
    if (prompt.planning) {
      // All the turn's prompts are noted: work resumed after a limit names the first, even if /plan came as a steer.
      const ids = [...turn.prompts.map(({ id }) => id), ...prompt.messages.map(({ message_id }) => message_id)];
      this.save({ gated: true, ids: [...(this.now.ids ?? []), ...ids].slice(-REMEMBERED_IDS) });
      this.begin(prompt.at);
    } else if (turn.prompts.length === 1) this.setGated(false);
  }

  private userMessageEntered(text: string, typed: boolean): void {
    this.follow(this.app.dispatch.turn);
    // A late steer or prompt can start a turn that lists no prompt of ours, so it is recognised by its text.
    if (text.includes(INSTRUCTION)) {
      this.setGated(true);
      this.begin();
    } else if (typed && this.betweenPrompts) this.setGated(false);
    this.betweenPrompts = false;
  }

  private markRevisions(): void {
    const { queue } = this.app;
    for (const { prompt } of queue.items) {
      this.markNestedCommand(prompt);
      const needsMark = !prompt.planning || prompt.instruction !== undefined;
      if (needsMark && prompt.text?.includes(INSTRUCTION))
        queue.note(prompt, { planning: true, instruction: undefined });
      if (prompt.planning || prompt.tag === GO_AHEAD) continue;
      const isNew = !this.examined.has(prompt);
      this.examined.add(prompt);
      if (revises(prompt, this.open) || (isNew && this.belongsToAnyPlan(prompt))) queue.note(prompt, PLANNING);
    }
  }

  /** "/new /plan task" and "/worktree name /plan task" make a prompt whose text is the command. */
  private markNestedCommand(prompt: Prompt): void {
    if (prompt.planning || !PLAN_COMMAND.test(prompt.text ?? "")) return;
    this.app.queue.note(prompt, PLANNING);
  }

  /** Whether a prompt goes back to a plan that may be closed by now, or be another console's. */
  private belongsToAnyPlan(prompt: Prompt): boolean {
    const { messages, origin, sent, at } = prompt;
    const ids = [origin?.id, ...messages.map(({ message_id }) => message_id)];
    if (this.now.ids?.some((id) => ids.includes(id))) return true;
    if (messages.some((message) => this.repliesToPlan(message))) return true;
    // `sent > at` marks a message that was moved here from a console that is down.
    // Which console that was is not recorded, so the plans of all of them are checked.
    const { roster, spool, log } = this.app.thisConsole;
    const planOf = (name: string): OpenPlan | undefined => new Store<Stored>(spool.path(name), "plan", log).get()?.open;
    return sent > at && roster.all().some(({ name }) => revises(prompt, planOf(name)));
  }

  private repliesToPlan(message: Message): boolean {
    const buttons = repliedTo(message)?.reply_markup?.inline_keyboard.flat() ?? [];
    return buttons.some((button) => {
      const call = "callback_data" in button ? decodeButton(button.callback_data, this.app.outbox.buttons) : undefined;
      return typeof call === "object" && call.name.startsWith("plan.");
    });
  }
}

/**
 * Whether a prompt revises the open plan. Those from schedules or scripts (`mark`) and resumed work (`origin`) do not.
 */
function revises({ mark, origin, at }: Prompt, plan: OpenPlan | undefined): boolean {
  return plan !== undefined && !mark && !origin && at > plan.since;
}
