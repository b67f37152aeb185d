// How much of a subscription is left, as providers report it with their responses.
import { isDeepStrictEqual } from "node:util";
import { futureTag, roughDuration } from "./base-dates.ts";
import { esc } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { onCodexEvent } from "./pi-codex.ts";
import type { App } from "./ui-app.ts";

const WARNING_PERCENT = 90;
const ANTHROPIC = { "5h": "5h", "7d": "7 days", overage: "extra usage" };
const COPILOT = { premium_models: "premium models", premium_interactions: "premium requests", chat: "chat" };
const CODEX = ["primary", "secondary"] as const;

/** One of a plan's allowances, such as that for five hours. */
export interface Allowance {
  name: string;
  usedPercent: number;
  reset?: number;
}

type Figure = string | number | null | undefined;

interface CodexEvent {
  rate_limits?: Record<string, { used_percent?: number; window_minutes?: number; reset_at?: number } | null>;
}

/** Parses a number, giving NaN for a missing one. `Number(null)` would be zero. */
function figure(value: Figure): number {
  return Number.parseFloat(String(value));
}

function allowance(name: string, usedPercent: number, reset: number): Allowance[] {
  if (!Number.isFinite(usedPercent)) return [];
  const known = { name, usedPercent: Math.min(100, Math.max(0, Math.round(usedPercent))) };
  return [new Date(reset).getTime() > 0 ? { ...known, reset } : known];
}

function codexAllowance(name: string, percent: Figure, minutes: Figure, reset: Figure): Allowance[] {
  // A window of zero minutes means that the plan has no such allowance.
  if (figure(minutes) === 0) return [];
  const length = figure(minutes) > 0 ? roughDuration(figure(minutes) * MINUTE) : name;
  return allowance(length, figure(percent), figure(reset) * 1000);
}

export function allowancesIn(headers: Record<string, string>): Allowance[] {
  const anthropic = Object.entries(ANTHROPIC).flatMap(([key, name]) => {
    const header = (field: string): number => figure(headers[`anthropic-ratelimit-unified-${key}-${field}`]);
    return allowance(name, header("utilization") * 100, header("reset") * 1000);
  });
  const codex = CODEX.flatMap((key) => {
    const header = (field: string): Figure => headers[`x-codex-${key}-${field}`];
    return codexAllowance(key, header("used-percent"), header("window-minutes"), header("reset-at"));
  });
  const copilot = Object.entries(COPILOT).flatMap(([key, name]) => {
    const fields = new URLSearchParams(headers[`x-quota-snapshot-${key}`]);
    // An allowance of -1 has no limit.
    if (figure(fields.get("ent")) <= 0) return [];
    return allowance(name, 100 - figure(fields.get("rem")), Date.parse(fields.get("rst") ?? ""));
  });
  return [...anthropic, ...codex, ...copilot];
}

export function allowancesInEvent({ rate_limits }: CodexEvent): Allowance[] {
  return CODEX.flatMap((key) => {
    const { used_percent, window_minutes, reset_at } = rate_limits?.[key] ?? {};
    return codexAllowance(key, used_percent, window_minutes, reset_at);
  });
}

/** A figure is out of date once its reset time has passed. */
function isCurrent({ reset }: Allowance): boolean {
  return !reset || reset > Date.now();
}

function isLow({ usedPercent }: Allowance): boolean {
  return usedPercent >= WARNING_PERCENT;
}

/** Keeps the latest figures, and warns of a low one. Returns a function that gives them as lines of HTML. */
export function followPlans(app: App): () => string[] {
  const { host, settings, signal } = app;
  const isValid = (plans: object): boolean => Object.values(plans).every(Array.isArray);
  const store = app.store<Record<string, Allowance[]>>("allowances", { shared: true, isValid });

  function line(provider: string, { name, usedPercent, reset }: Allowance): string {
    const resets = reset ? `, resets ${futureTag(reset, settings.timeZone)}` : "";
    return `${esc(provider)}, ${name}: ${100 - usedPercent}% left${resets}`;
  }

  function heard(provider: string | undefined, told: Allowance[]): void {
    const fresh = told.filter(isCurrent);
    if (!provider || fresh.length === 0) return;
    const plans = store.get() ?? {};
    const before = plans[provider]?.filter(isCurrent) ?? [];
    const now = [...fresh, ...before.filter(({ name }) => !fresh.some((one) => one.name === name))];
    if (isDeepStrictEqual(now, before) || !store.set({ ...plans, [provider]: now })) return;
    for (const low of fresh.filter(isLow)) {
      if (before.some((old) => old.name === low.name && isLow(old))) continue;
      void app.outbox.say(`⚠️ ${low.usedPercent}% of the plan is used.\n${line(provider, low)}.`);
    }
  }

  host.hooks.observe(
    "after_provider_response",
    ({ headers }, { model }) => heard(model?.provider, allowancesIn(headers)),
    signal,
  );
  onCodexEvent<CodexEvent>(
    host.hooks,
    ["codex.rate_limits"],
    (event, { model }) => heard(model?.provider, allowancesInEvent(event)),
    signal,
  );

  return () =>
    Object.entries(store.get() ?? {}).flatMap(([provider, all]) =>
      all.filter(isCurrent).map((one) => line(provider, one)),
    );
}
