// Ending a run: /stop, /abort, /next, the lone word "stop", and the Stop buttons.
import { count, esc, excerpt } from "./base-text.ts";
import { describe } from "./telegram-request.ts";
import { CLOCK_SLACK, ref } from "./telegram-updates.ts";
import { type QueueItem, STOPPED } from "./turn-queue.ts";
import type { App } from "./ui-app.ts";
import { firstLines } from "./ui-views.ts";

const NAMED = 15;
const TOO_OLD = "That was sent before this run began, so the run goes on. Send it again to end this one.";
const STUCK = "⚠️ Pi has not stopped yet. It is waiting for the provider, or for a tool that ignores the stop.";
const NO_CANCEL =
  "⏹ This Pi cannot cancel a compaction from the chat. If one is still going, Escape at the terminal can.";

function dropped(items: QueueItem[]): string {
  const named = items.map(({ prompt }) => `• ${esc(excerpt(describe(prompt)))}`);
  return [`Dropped ${count(items.length, "waiting prompt")}:`, ...firstLines(named, NAMED)].join("\n");
}

/** Whether work was `asked` for after a stop was `sent`. A time in the future means that the clock was set back. */
function follows(asked: number, sent: number): boolean {
  return asked > sent + CLOCK_SLACK && asked <= Date.now() + CLOCK_SLACK;
}

function lines(...all: string[]): string {
  return all.filter(Boolean).join("\n");
}

export function stop(app: App): void {
  const { host, dispatch, queue, outbox } = app;

  /** Ends the run, and with `hold`, keeps the queue where it is. */
  function abort(hold: boolean): void {
    if (hold) queue.hold(STOPPED);
    dispatch.abort();
    if (!hold) queue.resume();
  }

  /** Like `abort`, for a command. It ignores one older than the run, and ends `tasks` too. Returns the reply. */
  function end(sent: number, hold: boolean, tasks = app.tasks.all): string {
    const { turn } = dispatch;
    if (turn && follows(turn.askedAt, sent)) return TOO_OLD;
    const working = turn || host.run.compacting || tasks.length > 0 || app.questions.waiting;
    let said = working ? "⏹ Stopped." : "Nothing is running.";
    // A run that the chat follows reports its own stop.
    if (turn?.watched) said = "";
    if (host.run.compacting && !host.can("cancelCompaction")) said = NO_CANCEL;
    abort(hold);
    for (const task of tasks) task.abort();
    return said;
  }

  function stopAll(sent: number): string {
    const items = queue.items.filter(({ prompt }) => !follows(prompt.sent, sent));
    queue.drop(items);
    app.replies.cancelHandlers();
    const said = end(sent, false);
    return items.length > 0 ? lines(said || "Ended the run.", dropped(items)) : said;
  }

  function next(sent: number): string {
    const { turn } = dispatch;
    const waiting = queue.first;
    const said = end(sent, false, []);
    if (!waiting) return lines(said, "Nothing is waiting.");
    return turn ? said : "";
  }

  function held(): string {
    if (!queue.first || !queue.heldBy("stop")) return "";
    return `The queue is held with ${count(queue.items.length, "prompt")}. /next goes on.`;
  }

  function stuck(): void {
    const leavable = host.can("leaveStuckRun");
    const way = leavable ? "A new session gets past it." : "The queue goes on once it ends.";
    const buttons = leavable ? [[app.commands.button("New session", "new")]] : [];
    void outbox.say(`${STUCK} ${way}`, { replyTo: dispatch.turn?.replyTo, buttons, silent: false });
  }

  app.commands.add(
    {
      name: "stop",
      group: "Everyday",
      order: 2,
      help: "End the run, clear the queue",
      takesArgs: /^all$/i,
      run: ({ sent }) => stopAll(sent),
    },
    {
      name: "abort",
      group: "During a run",
      order: 1,
      help: "End the run, hold the queue",
      run: ({ sent }) => lines(end(sent, true), held()),
    },
    { name: "next", group: "During a run", order: 2, help: "Skip to the next prompt", run: ({ sent }) => next(sent) },
  );

  // turn-live.ts makes this button, with the fixed data `STOP_BUTTON`, so that it is classified as a stop.
  app.actions.define("stop.turn", (_, turn: string) => {
    if (dispatch.turn?.id !== turn) return "That run is over.";
    abort(true);
    return held() || "Stopped.";
  });

  app.intake.claim("stop", (input, { sent }) => {
    if (input.kind !== "stop") return false;
    if (input.by === "draft" && input.draft === dispatch.turn?.draft) abort(true);
    // With nothing to stop, the word is a prompt like any other.
    const working = dispatch.state !== "idle" || queue.first !== undefined || app.tasks.all.length > 0;
    if (input.by !== "word" || !input.message || !working) return false;
    const said = stopAll(sent);
    if (said) void outbox.say(said, { replyTo: ref(input.message) });
    return true;
  });

  host.run.on("stuck", stuck, app.signal);
}
