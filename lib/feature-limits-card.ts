// The message about work that a provider's error has stalled.

import { futureTag } from "./base-dates.ts";
import { clip, code, splitOnce } from "./base-text.ts";
import { type Blocker, type Need, providerMessage, type RetryPlan, statusOf } from "./feature-limits-errors.ts";
import type { StandIn } from "./feature-limits-fallback.ts";
import type { Origin } from "./route-inbox.ts";
import type { Settings } from "./settings-file.ts";
import type { Buttons, View } from "./telegram-buttons.ts";
import type { Request } from "./telegram-request.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { pathLabel } from "./ui-patches.ts";

/** Work that a provider's error has stalled. It is stored in the spool. */
export interface Stalled extends RetryPlan {
  id: string;
  /**
   * - `offered`: a run at the terminal, which is waited for only after a tap.
   * - `waiting`: the queue is held until `at`.
   * - `held`: the queue is held as after `/abort`.
   * - `resumed`: the next attempt is queued or running.
   */
  phase: "offered" | "waiting" | "held" | "resumed";
  /** `outage` is used only when a fallback model can take over. */
  kind: Blocker["kind"] | "outage";
  need?: Need;
  reason: string;
  /** The owner has asked with a tap for the work to go on, whatever the setting says. */
  accepted?: boolean;
  /** The original request. It is sent again only if Pi is in another session by then. */
  request: Request;
  origin?: Origin;
  session: string;
  /** The key of the stalled prompt in that session. Release 0.2.0 stored none. */
  prompt?: string;
  model: string;
  message?: number;
}

export type LimitChoice = "retry" | "model" | "accept" | "cancel" | "spare";
export type ChooseAction = Action<[choice: LimitChoice, id: string, spare?: string]>;

const HELD = "The queue is held until a tap or a new message.";
const MAY_REPEAT = "The next prompt would probably fail too. If the cause is in the session, try /undo or /new.";
const TOO_LONG = "Start a new session, undo the last prompt, or switch to a model with more room.";
const ADVICE: Record<Need | "unknown", string> = {
  login: "Sign in again, or replace the key",
  extraUsage: "Turn on or add extra usage in your plan's settings",
  credit: "Add credit with the provider",
  cap: "Raise the cap on the key or the account",
  plan: "Check what your plan or account allows",
  unknown: "Check the key and the account with the provider",
};

function nextStepText({ phase, kind, need, reset, at, accepted }: Stalled, settings: Settings): string {
  if (kind === "account") {
    return `Waiting will not mend this. ${ADVICE[need ?? "unknown"]}, then retry. Or switch the model.\n\n${HELD}`;
  }
  if (kind === "overflow") return `${TOO_LONG}\n\nThe queue is held until /next or a new message.`;
  if (kind === "outage") return HELD;
  if (kind === "repeated") return `${MAY_REPEAT}\n\n${HELD}`;
  if (!at) return `It has not lifted in a day of trying. ${HELD}`;
  const known = reset
    ? `It resets ${futureTag(reset, settings.timeZone)}.`
    : "The provider gave no time for the reset.";
  if (phase === "offered") return known;
  if (phase === "held") return `${known} ${HELD}`;
  if (!accepted && !settings.now.resumeAfterLimit) return `${known} The queue is held, and nothing goes on by itself.`;
  if (reset) return `${known} The work goes on then, and the queue after it.`;
  return `${known} The next try is ${futureTag(at, settings.timeZone)}, and the queue waits.`;
}

function headline({ kind, phase, reason }: Stalled): string {
  if (kind === "account") return "⚠️ The provider refused the account";
  if (kind === "overflow") return "⚠️ The session is too long for this model";
  if (kind === "repeated") return "⚠️ The provider failed the same way again";
  const run = phase === "offered" ? "The run at the terminal" : "The run";
  if (kind === "outage") return "⚠️ The provider failed";
  const isToldToWait = (statusOf(reason) ?? 0) >= 500;
  return isToldToWait ? `⏳ ${run} was told to wait` : `⏳ ${run} hit a usage limit`;
}

/** What happened, without what comes next. */
export function cause(stalled: Stalled): string {
  return `${headline(stalled)}: ${code(clip(providerMessage(stalled.reason), 500))}`;
}

function buttonsFor(
  { id, kind, need, phase, model }: Stalled,
  { commands }: App,
  choose: ChooseAction,
  spares: string[],
): Buttons {
  const to = (label: string, choice: LimitChoice): Buttons[0][0] => choose.button(label, choice, id);
  if (phase === "offered") return [[to("Resume after the reset", "accept")]];
  const switchModel = to("Switch model", "model");
  if (kind === "overflow")
    return [[commands.button("New session", "new"), commands.button("Undo", "undo")], [switchModel]];
  const signIn = need === "login" ? [[commands.button("Sign in", "login", splitOnce(model, "/")[0])]] : [];
  const offers =
    kind === "limit" ? spares.map((name) => [choose.button(`Use ${pathLabel(name)}`, "spare", id, name)]) : [];
  return [...signIn, [to("Retry now", "retry"), switchModel], ...offers, [to("Cancel", "cancel")]];
}

/** What the message says once the work has been queued again. */
export function resumedText(stalled: Stalled, { timeZone }: Settings, standIn?: StandIn): string {
  if (!standIn) return `${cause(stalled)}\n\n▶️ Going on.`;
  const { own, spare, until } = standIn;
  return `${cause(stalled)}\n\n▶️ Going on with ${code(spare)}. Pi returns to ${code(own)} after ${futureTag(until, timeZone)}.`;
}

/** `spares` are the models that a limit's card offers. */
export function card(stalled: Stalled, app: App, choose: ChooseAction, spares: string[]): View {
  return {
    html: `${cause(stalled)}\n\n${nextStepText(stalled, app.settings)}`,
    buttons: buttonsFor(stalled, app, choose, spares),
  };
}
