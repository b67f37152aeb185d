// Whether the owner is at the desk, and the notice of a run that ends there while they are not.

import { duration } from "./base-dates.ts";
import { lifetime } from "./base-time.ts";
import { askDesktop, type DesktopState } from "./feature-presence-system.ts";
import { CLOCK_SLACK, ref, subject, topicOf } from "./telegram-updates.ts";
import type { Ending } from "./turn-dispatch.ts";
import type { Turn } from "./turn-record.ts";
import type { Answer } from "./turn-replies.ts";
import type { App } from "./ui-app.ts";

const ABSENT = "absent";
/** What a terminal sends by itself, each after an escape character. */
const REPORTS = [
  /\[[IO]/, // focus
  /\[[?>][\d;]*\$?[a-z]/, // its abilities and modes
  /\[[\d;]+[tRn]/, // its size, cursor and status
  /\[<[\d;]+[Mm]/, // the mouse
  /\[[\d:]*;\d+:3[u~A-Z]/, // a key's release
  /[\]P_]\P{Cc}+\p{Cc}\\?/u, // colours, its version and graphics
];
const REPORT = new RegExp(`\x1b(?:${REPORTS.map(({ source }) => source).join("|")})`, "gu");
/** An RPC client may ask for Pi's state all day with nobody there. */
const QUERY = /"type": ?"get_/;

/** The Enter key, in its plain form and in those of the kitty and xterm protocols. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: keys come as escape sequences
const ENTER = /\r|\x1b\[(?:13(?:;\d+(?::1)?)?u|27;\d+;13~)/;
const RPC_PROMPT = /"type": ?"(?:prompt|steer|follow_up)"/;

/** Whether a piece of Pi's standard input comes from a person. */
export function isPerson(input: string, terminal: boolean): boolean {
  if (terminal) return input.replace(REPORT, "") !== "";
  return input.split("\n").some((line) => line.trim() && !QUERY.test(line));
}

/** The start of the notice. An ending that the owner brought about has none. */
function headline(ending: Ending): string | undefined {
  if (ending.end === "done") return "✅ The run at the terminal finished";
  if (ending.end === "failed") return "⚠️ The run at the terminal failed";
  if (ending.end === "interrupted") return "⚠️ Pi ended, and with it the run at the terminal,";
  return ending.end === "stopped" && !ending.asked ? "⏹ The run at the terminal was stopped" : undefined;
}

export function presence(app: App): void {
  const { host, presence, settings, outbox, signal } = app;
  /** The time of the latest input in Pi, or on the desktop when that was last checked. */
  let lastKey = Date.now();
  let lastFromPhone = 0;
  let asking: Promise<void> | undefined;
  let timer: AbortController | undefined;

  const showAnswer = app.actions.define("presence.answer", ({ message }, answer: Answer) =>
    app.replies.deliver({ ...answer, replyTo: message, silent: true }),
  );

  /** A key press does not reset the timer. So when the timer fires, this checks `lastKey` again. */
  function look(): void {
    timer?.abort();
    timer = undefined;
    const awayAt = lastKey + settings.now.awayAfterSeconds * 1000;
    if (Date.now() >= awayAt) return presence.markAway(ABSENT);
    timer = lifetime(signal);
    app.thisConsole.at(awayAt, look, timer.signal);
  }

  function spokeAtTerminal(): void {
    presence.lastWordInChat = undefined;
  }

  function typed(data: Buffer | string): void {
    if (!host.ready || !isPerson(String(data), host.session.terminal)) return;
    if ((host.session.terminal ? ENTER : RPC_PROMPT).test(String(data))) spokeAtTerminal();
    activeAt(Date.now());
  }

  function activeAt(time: number): void {
    lastKey = Math.max(lastKey, time);
    presence.markPresent(ABSENT);
    if (!timer) look();
  }

  function heardFromDesktop({ idleMs = Number.POSITIVE_INFINITY, locked }: DesktopState): void {
    const inputAt = Date.now() - idleMs;
    if (locked) presence.markAway(ABSENT);
    else if (idleMs < settings.now.awayAfterSeconds * 1000 && inputAt > lastFromPhone) activeAt(inputAt);
  }

  presence.refresh = () => {
    if (app.thisConsole.member.headless) return undefined;
    asking ??= askDesktop(settings.token, signal)?.then((state) => {
      heardFromDesktop(state);
      asking = undefined;
    });
    return asking;
  };

  function notify(turn: Turn, ending: Ending): void {
    const { proactivePush } = settings.now;
    const pushed = proactivePush && (ending.end === "done" || ending.end === "failed");
    const head = headline(ending);
    if (!head || turn.watched || pushed || proactivePush === false) return;
    const { text, notes, buttons } = app.endings.draft(turn, ending);
    const html = `${head} after ${duration(Date.now() - turn.startedAt)}.`;
    const ring = (away: boolean): void => {
      if (!away) return;
      const show = showAnswer.button("Show answer", { text: settings.redact(text), notes, buttons });
      void outbox.say(html, { buttons: [[show]], silent: false });
    };
    // A Pi that is ending has no time to ask the system.
    if (signal.aborted) ring(presence.away);
    else presence.decide(ring);
  }

  // Unlike `on`, `prependListener` does not start the stream flowing, so Pi loses no input.
  process.stdin.prependListener("data", typed);
  signal.addEventListener("abort", () => process.stdin.off("data", typed));
  settings.on("change", () => timer && look(), signal);
  // A message from the phone shows that the owner is away, unless a key was pressed after it was sent.
  app.intake.on("input", (_, { sent, update }) => {
    if (sent + CLOCK_SLACK < lastKey) return;
    lastFromPhone = sent;
    presence.markAway(ABSENT);
    const message = subject(update);
    if (message) presence.lastWordInChat = topicOf(ref(message));
  });
  host.run.on("typed", spokeAtTerminal, signal);
  app.dispatch.on("ended", notify);
  look();
}
