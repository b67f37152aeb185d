// A turn's work in words: what Pi is doing now, the steps so far, and the footer.

import { settled } from "./base-redact.ts";
import { code, cost, count, duration, esc, excerpt, tokens } from "./base-text.ts";
import type { Settings } from "./settings-file.ts";
import type { Step, Turn } from "./turn-record.ts";

/** Up to here a turn is short: it shows no clock, and its live message becomes the answer. */
export const SHORT = 10_000;

const DOING = {
  thinking: "💭 Thinking…",
  retry: "🔁 The provider failed. Pi may try again…",
  compaction: "🗜 Compacting the context…",
};
const STATES = { running: "🔧", done: "✓", failed: "✗" };

/** Secrets are masked before anything is cut, since half of one would pass unnoticed. */
function line(step: Step, settings: Settings, thought: number): string {
  if (step.kind === "thought")
    return `💭 ${esc(excerpt(settings.redact(settled(step.text, settings.token)), thought))}`;
  const about = excerpt(settings.redact(step.about), 80);
  return `${STATES[step.state]} ${esc(excerpt(step.name, 40))}${about && ` ${code(about)}`}`;
}

/** The lines under the live text; empty when there is nothing to tell. */
export function activity(turn: Turn, settings: Settings): string {
  const { progress } = settings.now;
  const running = turn.steps.findLast((step) => step.kind === "tool" && step.state === "running");
  const earlier = turn.tools - (running ? 1 : 0);
  const elapsed = Date.now() - turn.startedAt;
  const now: string[] = [];
  if (turn.doing && (turn.doing !== "thinking" || progress === "normal")) now.push(DOING[turn.doing]);
  else if (running && progress === "normal") now.push(line(running, settings, 0));
  if (earlier > 0 && progress === "normal") now.push(count(earlier, running ? "earlier tool" : "tool"));
  if (elapsed > SHORT) now.push(duration(elapsed));
  const steps = progress === "verbose" ? turn.steps.slice(-4).map((step) => line(step, settings, 120)) : [];
  return [...steps, now.join(" · ")].filter(Boolean).join("\n");
}

/** The steps as one expandable quote, the latest kept when they are too many for a message. */
export function details(turn: Turn, settings: Settings): string | undefined {
  const lines: string[] = [];
  let room = 3500;
  for (const step of turn.steps.slice(-80).reverse()) {
    const text = line(step, settings, 1000);
    room -= text.length + 1;
    if (room < 0) break;
    lines.unshift(text);
  }
  if (lines.length < turn.steps.length) lines.unshift("…");
  return lines.length > 0 ? `<blockquote expandable>${lines.join("\n")}</blockquote>` : undefined;
}

export function footer({ model, startedAt, usage }: Turn, context: number | null | undefined): string {
  const used = typeof context === "number" ? `${Math.round(context)}% context` : "";
  const facts = [
    excerpt(model, 60),
    duration(Date.now() - startedAt),
    `${tokens(usage.input)} in, ${tokens(usage.output)} out`,
    cost(usage.cost),
    used,
  ];
  return `<i>${esc(facts.filter(Boolean).join(" · "))}</i>`;
}
