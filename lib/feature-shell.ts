// `!command` and /sh: which messages are shell commands. Only one that the owner has just typed is.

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

/** A command that took longer than this to arrive has waited, for a sleeping machine perhaps. */
const FRESH = 2 * MINUTE;
/** Behind a longer message, a further part may still be on its way. */
const LONGEST = 3500;
/** One or two marks, straight before something that can begin a command. */
const BANG = /^!!?(?=[\p{L}_/~$("'“‘]|\d+\p{L}|\.(?!\.\.))/u;
/** A phone makes these of `**`, `__`, `~~` and `||`, and drops the characters. */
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
    const waited = at < connectedAt || sent < connectedAt - CLOCK_SLACK || Date.now() - sent > FRESH;
    // Moving a message from a console that is down renews `sent`. The command was meant for another folder.
    const moved = sent > at;
    if (waited || moved) return WAITED;
    if (bangOf(message) && app.questions.isLate(message)) return LATE;
    if (entities.some(({ type }) => STYLES.includes(type))) return STYLED;
    if (isCutInLine(parts)) return CUT_IN_LINE;
    return (parts.at(-1)?.text?.length ?? 0) > LONGEST ? TOO_LONG : undefined;
  }

  /** Resolves before the command starts, so that its message has left the inbox and no crash can run it twice. */
  async function take(message: Message, arrival: Arrival, start: number, quiet: boolean): Promise<void> {
    const command = commandIn(message, start);
    const replyTo = ref(message);
    const asPrompt = () => [[outbox.buttons.offer("Send as a prompt", { messages: [message], replyTo })]];
    // The task is listed before the first wait, so that a /stop right behind the command finds it.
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
