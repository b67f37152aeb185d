// The commands and buttons that steer, stop and follow a run.

import { count, esc, excerpt } from "./base-text.ts";
import { lastAnswer } from "./pi-history.ts";
import type { Host } from "./pi-host.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { button } from "./telegram-parts.ts";
import { CLOCK_SLACK } from "./telegram-updates.ts";
import type { Dispatch } from "./turn-dispatch.ts";
import { describe } from "./turn-prompt.ts";
import type { Item, Queue } from "./turn-queue.ts";
import type { Replies } from "./turn-replies.ts";
import type { Call, Command, Controls } from "./ui-commands.ts";

const NAMED = 15;
const TOO_OLD = "That was sent before this run began, so the run goes on. Send it again to end this one.";
const STUCK = "⚠️ Pi has not stopped yet. It is waiting for the provider, or for a tool that ignores the stop.";
const NO_CANCEL =
  "⏹ This Pi cannot cancel a compaction from the chat. If one is still going, Escape at the terminal can.";

function dropped(items: Item[]): string {
  const lines = items.slice(0, NAMED).map(({ prompt }) => `• ${esc(excerpt(describe(prompt)))}`);
  if (items.length > NAMED) lines.push(`and ${items.length - NAMED} more`);
  return [`Dropped ${count(items.length, "waiting prompt")}:`, ...lines].join("\n");
}

function words(name: string, args: string): string {
  if (!args) throw new Error(`Add the text after the command: /${name} your words`);
  return args;
}

export function runControls(
  host: Host,
  dispatch: Dispatch,
  queue: Queue,
  replies: Replies,
  outbox: Outbox,
  signal: AbortSignal,
): Controls {
  function stuck(): void {
    const leavable = host.can("leaveStuckRun");
    const way = leavable ? "A new session gets past it." : "The queue goes on once it ends.";
    const buttons = leavable ? [[button("New session", "section:sessions:open::")]] : [];
    void outbox.say(`${STUCK} ${way}`, { replyTo: dispatch.turn?.replyTo, buttons, silent: false });
  }
  host.run.on("stuck", stuck, signal);

  /** A run that the chat follows reports its own stop. */
  const end = ({ sent }: Call, hold: boolean): string => {
    if ((dispatch.turn?.askedAt ?? 0) > sent + CLOCK_SLACK) return TOO_OLD;
    let said = dispatch.live ? "" : dispatch.turn || host.run.compacting ? "⏹ Stopped." : "Nothing is running.";
    if (host.run.compacting && !host.can("cancelCompaction")) said = NO_CANCEL;
    dispatch.abort(hold);
    return said;
  };
  const held = (): string =>
    queue.first ? `The queue is held with ${count(queue.items.length, "prompt")}. /next goes on.` : "";
  const join = (...lines: string[]): string => lines.filter(Boolean).join("\n");

  const commands: Command[] = [
    {
      name: "stop",
      help: "End the run and clear the queue",
      run(call) {
        const items = queue.items.filter(({ prompt }) => prompt.sent <= call.sent + CLOCK_SLACK);
        queue.drop(items);
        replies.hurry();
        const said = end(call, false);
        return items.length > 0 ? join(said || "Ended the run.", dropped(items)) : said;
      },
    },
    {
      name: "abort",
      help: "End the run and hold the queue",
      run: (call) => join(end(call, true), dispatch.held ? held() : ""),
    },
    {
      name: "next",
      help: "Skip to the next prompt",
      run(call) {
        if (!queue.first) return join(end(call, false), "Nothing is waiting.");
        const running = dispatch.turn;
        const said = end(call, false);
        return running ? said : "";
      },
    },
    {
      name: "steer",
      help: "Tell the running turn something",
      prompt: (args) => ({ text: words("steer", args), steer: true }),
    },
    {
      name: "followup",
      help: "Queue a prompt for its own turn",
      prompt: (args) => ({ text: words("followup", args), steer: false }),
    },
    {
      name: "continue",
      help: "Tell Pi to go on, next",
      prompt: (args) => ({ text: `continue ${args}`.trim(), lane: "priority", steer: false }),
    },
    {
      name: "watch",
      help: "Follow a run started at the terminal",
      run({ replyTo }) {
        if (dispatch.live) return "This run is in the chat already.";
        return dispatch.watch(replyTo) ? "" : "Nothing is running. /last sends the latest answer.";
      },
    },
    {
      name: "last",
      help: "Send the latest answer again",
      run({ replyTo }) {
        const text = dispatch.lastAnswer || lastAnswer(host.ctx);
        return text ? replies.deliver({ text, replyTo }) : "This session has no answer yet.";
      },
    },
  ];

  return {
    commands,
    taps: {
      "status:stop:": ({ rest }) => {
        if (dispatch.turn?.id !== rest) return "That run is over.";
        dispatch.abort(true);
        return held() || "Stopped.";
      },
    },
  };
}
