// `!command` and /sh. Only a message that the owner has just typed runs as a shell command.

import type { Message } from "@grammyjs/types";
import { lazy } from "./base-async.ts";
import { newId } from "./base-files.ts";
import { esc } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { commandIn } from "./feature-shell-typing.ts";
import type { Arrival } from "./route-inbox.ts";
import { withStyle } from "./telegram-buttons.ts";
import { isCutInLine } from "./telegram-request.ts";
import { CLOCK_SLACK, ref } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

/** A command older than this is refused. It has waited, perhaps for a sleeping machine. */
const MAX_AGE_MS = 2 * MINUTE;
/** A longer message may be the first part of a split one, whose rest has not arrived. */
const MAX_UNSPLIT_LENGTH = 3500;
/** `!` or `!!`, directly followed by a character that can begin a command. */
const BANG = /^!!?(?=[\p{L}_/~$("'“‘]|\d+\p{L}|\.(?!\.\.))/u;
/** A phone turns `**`, `__`, `~~` and `||` into these styles, and drops the characters. */
const STYLES = ["bold", "italic", "underline", "strikethrough", "spoiler"];

const WAITED = "It was sent while Pi was away. Send it again if you still want it.";
const LATE = "It replies to a question or a screen that has closed. If it is a command, send it with /sh.";
const STYLED = "Your phone turned part of it into formatting, and may have dropped characters. Send it as code.";
const CUT_IN_LINE = "Telegram split it inside a line, and may have dropped a space. Send it as a file, and run that.";
const TOO_LONG =
  "It is so long that Telegram may have split it, and the rest has not come. Send it as a file, and run that.";

/** The `!` or `!!` that makes a message a command. */
export function bangOf({ text = "", forward_origin, via_bot }: Message): string | undefined {
  return forward_origin || via_bot ? undefined : BANG.exec(text)?.[0];
}

export function shell(app: App): void {
  const { intake, outbox } = app;
  const connectedAt = Date.now();
  const tasks = new Map<string, AbortController>();
  const runner = lazy(() => import("./feature-shell-run.ts").then(({ Shell }) => new Shell(app)));
  const stop = app.actions.define("shell.stop", (_, id: string) => {
    const task = tasks.get(id);
    task?.abort();
    return task ? "Stopped." : "That command is over.";
  });

  function objection(message: Message, { at, sent, parts = [message] }: Arrival): string | undefined {
    const { entities = [] } = message;
    const waited = at < connectedAt || sent < connectedAt - CLOCK_SLACK || Date.now() - sent > MAX_AGE_MS;
    // `sent > at` marks a message that was moved here from a console that is down. It was meant for another folder.
    const moved = sent > at;
    if (waited || moved) return WAITED;
    if (bangOf(message) && app.questions.isLate(message)) return LATE;
    if (entities.some(({ type }) => STYLES.includes(type))) return STYLED;
    if (isCutInLine(parts)) return CUT_IN_LINE;
    return (parts.at(-1)?.text?.length ?? 0) > MAX_UNSPLIT_LENGTH ? TOO_LONG : undefined;
  }

  /** Resolves before the command starts, so that its message has left the inbox and no crash can run it twice. */
  async function take(message: Message, arrival: Arrival, start: number, quiet: boolean): Promise<void> {
    const command = commandIn(message, start);
    const replyTo = ref(message);
    const asPrompt = () => [[outbox.buttons.offer("Send as a prompt", { messages: [message], replyTo })]];
    // The task begins before the first `await`, so that a /stop sent just after the command can end it.
    const id = newId();
    const task = app.tasks.begin();
    tasks.set(id, task);
    task.signal.addEventListener("abort", () => tasks.delete(id));
    try {
      const call = { toolName: "bash", input: { command }, withoutAsking: "allow" } as const;
      const refusal = objection(message, arrival) ?? (await app.host.gates.check(call));
      if (refusal) {
        task.abort();
        void outbox.say(`That command was not run. ${esc(refusal)}`, { replyTo, buttons: asPrompt() });
        return;
      }
      const buttons = [[withStyle("danger", stop.button("⏹ Stop", id))]];
      (await runner()).start({ command, quiet, replyTo, task, buttons, asPrompt });
    } catch (error) {
      task.abort();
      throw error;
    }
  }

  app.commands.add({
    name: "sh",
    group: "Project",
    order: 1,
    help: "Run a command, as ! does",
    takesArgs: true,
    runsWhenStale: true,
    run({ args, typed }) {
      if (!args)
        return "Add the command: /sh git status. Or begin a message with !, or with !! to keep it from the model.";
      const text = typed?.message.text;
      if (!typed || !text || typed.message.via_bot)
        return "A shell command runs only from a plain message that you type.";
      return take(typed.message, typed.arrival, text.search(/\s/), false);
    },
  });

  intake.claim("input", ({ message }, arrival) => {
    const bang = message && bangOf(message);
    return bang ? take(message, arrival, bang.length, bang === "!!") : false;
  });
}
