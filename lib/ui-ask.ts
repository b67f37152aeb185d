// A question in plain words, as the model and companions ask it: with options, or in the owner's own words.
import { clip, esc } from "./base-text.ts";
import type { Dialog, Screen } from "./pi-screen.ts";
import { renderPlain } from "./render-markdown.ts";
import type { Settings } from "./settings-file.ts";
import type { Part } from "./telegram-chat.ts";
import type { App } from "./ui-app.ts";
import type { GivenAnswer, Question, QuestionResult } from "./ui-questions.ts";

const OWN_WORDS = "Type an answer…";
const MAX_QUESTION_LENGTH = 1400;
const MAX_LEAD_MESSAGES = 10;

export interface PlainQuestion {
  question: string;
  options?: string[];
  multiple?: boolean;
}

/** A question's HTML. A text that is too long for one message is sent first, as the messages in `lead`. */
export function questionText(settings: Settings, raw: string): Pick<Question, "html" | "lead"> {
  const text = settings.redact(raw);
  if (text.length <= MAX_QUESTION_LENGTH) return { html: `❓ ${esc(text)}` };
  const pieces = renderPlain(text).slice(0, MAX_LEAD_MESSAGES);
  const lead = pieces.map((html): Part => ({ kind: "text", html, silent: true }));
  return { html: `❓ ${esc(clip(text, 200))}`, lead };
}

/** Options that our code sets. The model chooses only the fields of `PlainQuestion`. */
export interface AskOptions {
  signal?: AbortSignal;
  seconds?: number;
  urgent?: boolean;
}

export function askOwner(
  app: App,
  ask: PlainQuestion,
  { signal, seconds, urgent }: AskOptions,
): Promise<QuestionResult> {
  const { question, options = [], multiple } = ask;
  const { screen } = app.host;
  const typed =
    options.length > 0 ? "Or reply to this message in your own words." : "Reply to this message with your answer.";
  return app.questions.ask({
    ...questionText(app.settings, question),
    options,
    multiple,
    typed,
    timeout: (seconds ?? app.settings.now.askTimeoutSeconds) * 1000,
    signal,
    urgent,
    terminal: screen.interactive ? (closed) => atTerminal(screen, ask, closed) : undefined,
  });
}

/** The `terminal` of a question that is answered by picking one option. Undefined where Pi can show no dialog. */
export function selectAtTerminal(screen: Screen, dialog: Dialog & { kind: "select" }): Question["terminal"] {
  if (!screen.interactive) return undefined;
  return async (signal) => {
    const picked = await screen.ask({ ...dialog, signal });
    return picked === undefined ? undefined : { picked: [picked] };
  };
}

async function atTerminal(screen: Screen, ask: PlainQuestion, signal: AbortSignal): Promise<GivenAnswer | undefined> {
  const { question, options = [], multiple } = ask;
  if (options.length > 0 && !multiple) {
    const choice = await screen.ask({ kind: "select", title: question, options: [...options, OWN_WORDS], signal });
    if (choice === undefined) return undefined;
    if (choice !== OWN_WORDS) return { picked: [choice] };
  }
  // Pi has no dialog for picking several, so the options get numbers.
  const lines = [question];
  if (options.length > 0 && multiple) {
    lines.push(...options.map((option, i) => `${i + 1}. ${option}`), "Type numbers, such as 1, 3, or an answer.");
  }
  const text = await screen.ask({ kind: "input", title: lines.join("\n"), signal });
  if (text === undefined) return undefined;
  const numbers = text.trim().split(/[\s,]+/);
  const picked = numbers.map((number) => options[Number(number) - 1]);
  return multiple && picked.every((option) => option !== undefined) ? { picked } : { picked: [], text };
}
