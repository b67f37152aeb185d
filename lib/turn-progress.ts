// A turn's work in words: what Pi is doing now, the steps so far, and the footer.

import { duration } from "./base-dates.ts";
import { MASKED_TAIL, withoutUnfinishedSecret } from "./base-redact.ts";
import { code, cost, count, esc, excerpt, tokens } from "./base-text.ts";
import { unstyled } from "./pi-offscreen.ts";
import type { Settings } from "./settings-file.ts";
import type { Turn, TurnStep } from "./turn-record.ts";

/** A turn of up to this many ms is short: it shows no clock, and its live message becomes the answer. */
export const SHORT_TURN_MS = 10_000;

const DOING = {
  thinking: "💭 Thinking…",
  retry: "🔁 The provider failed. Pi may try again…",
  compaction: "🗜 Compacting the context…",
};
const STATES = { running: "🔧", done: "✓", failed: "✗" };

/** One step as HTML. Secrets are masked before the text is cut, since half of a secret would not be recognised. */
export function stepLine(step: TurnStep, settings: Settings, thoughtLength = 0): string {
  if (step.kind === "thought") {
    const thought = settings.redact(withoutUnfinishedSecret(step.text, settings.token));
    return `💭 ${esc(excerpt(thought, thoughtLength))}`;
  }
  const title = `${STATES[step.state]} ${esc(excerpt(step.name, 40))}`;
  const about = excerpt(settings.redact(step.about), 80);
  return about ? `${title} ${code(about)}` : title;
}

/** The last lines that a tool has printed. The lines before are masked with them, since a secret can span several. */
export function lastOutputLines(output: string, { redact, token }: Settings, wanted = 1): string {
  const tail = redact(withoutUnfinishedSecret(unstyled(output.slice(-MASKED_TAIL)), token));
  // A progress bar redraws its line after a carriage return.
  const lines = tail.split(/[\r\n]/).filter((line) => line.trim());
  return lines
    .slice(-wanted)
    .map((line) => excerpt(line, 160))
    .join("\n");
}

/** The lines under the live text; empty when there is nothing to tell. */
export function activity(turn: Turn, settings: Settings): string {
  const { progress } = settings.now;
  const running = turn.runningTools.at(-1);
  const earlier = turn.tools - (running ? 1 : 0);
  const elapsed = Date.now() - turn.startedAt;
  const now: string[] = [];
  // "quiet" leaves out thinking and tools, and "verbose" lists them as steps. A retry or a compaction always shows.
  const showsWork = progress === "normal";
  if (turn.doing && (turn.doing !== "thinking" || showsWork)) now.push(DOING[turn.doing]);
  else if (running && showsWork) now.push(stepLine(running, settings));
  if (earlier > 0 && showsWork) now.push(count(earlier, running ? "earlier tool" : "tool"));
  if (elapsed > SHORT_TURN_MS) now.push(duration(elapsed));
  const steps = progress === "verbose" ? turn.steps.slice(-4).map((step) => stepLine(step, settings, 120)) : [];
  const output = running && progress !== "quiet" && lastOutputLines(running.output ?? "", settings);
  return [...steps, now.join(" · "), output && `↳ ${code(output)}`].filter(Boolean).join("\n");
}

/** The steps as one expandable quote, the latest kept when they are too many for a message. */
export function details(turn: Turn, settings: Settings): string | undefined {
  const lines: string[] = [];
  let room = 3500;
  for (const step of turn.steps.slice(-80).reverse()) {
    const text = stepLine(step, settings, 1000);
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
