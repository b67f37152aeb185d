// /btw: a side question, answered at once from the session's context. A run goes on, and never sees it.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { reason } from "./base-log.ts";
import { clip, code } from "./base-text.ts";
import type { Prompt } from "./route-inbox.ts";
import { type Request, requestFiles, requestQuote, requestText } from "./telegram-request.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";

const INSTRUCTION =
  "[telegram] This is a side question, and no instruction for the work. Answer it briefly from what you know so far. " +
  "Call no tool: none can run here.";
const NEEDS_TOOLS = "The model wanted a tool for that, and a side question has none.";
/** This many characters of the run's latest text go with the question, since the session does not hold it yet. */
const WRITING_LENGTH = 2000;

export function btw(app: App): void {
  const { host, dispatch, queue, outbox, actions, settings } = app;
  /** The message ids of the answers that were passed on to Pi, so that a double tap does not pass one twice. */
  const passed = new Set<number>();

  const pass = actions.define("btw.pass", ({ message }, exchange: string): string => {
    if (passed.has(message.id)) return "That was passed on already.";
    dispatch.submit({ messages: [], text: exchange, steer: true, replyTo: message });
    passed.add(message.id);
    outbox.change(message.id, undefined);
    return dispatch.turn ? "Pi reads it at its next step." : "Queued.";
  });

  /** What the run has written and printed that is not in the session yet. */
  function inProgress(): string[] {
    const { turn } = dispatch;
    const output = turn?.steps.flatMap((step) => (step.kind === "tool" && step.output) || []).join("\n");
    const latest = (text = ""): string => settings.redact(text).slice(-WRITING_LENGTH).trim();
    const parts = {
      "[what you have written in this run]": latest(turn?.text),
      "[the running tool's output]": latest(output),
    };
    return Object.entries(parts).flatMap(([heading, text]) => (text ? `${heading}\n${text}` : []));
  }

  /** Resolves to whether the question got its answer. `task` ends the request, and is aborted afterwards. */
  async function answer(request: Request, task: AbortController, waitsInQueue = false): Promise<boolean> {
    const { replyTo } = request;
    const quoted = requestQuote(request);
    const question = [requestText(request), quoted && `[reply] ${quoted}`].filter(Boolean).join("\n\n");
    const prompt = [INSTRUCTION, ...inProgress(), question].join("\n\n");
    try {
      await dispatch.sessionChanged;
      const text = await host.sideCalls.ask({ prompt, withSession: true, signal: task.signal });
      if (!text.trim()) throw new Error(NEEDS_TOOLS);
      const exchange = `On the side I asked: ${question}\n\nYou answered: ${settings.redact(text)}`;
      app.replies.deliver({ text, replyTo, buttons: [[pass.button("Pass it on to Pi", exchange)]] });
      return true;
    } catch (error) {
      const wasStopped = task.signal.aborted && !app.signal.aborted;
      // The prompt was dropped, which the chat was told, or it has started as a run. Neither needs a message here.
      if (wasStopped && waitsInQueue) return false;
      const why = code(clip(settings.redact(reason(error)), 500));
      const html = wasStopped ? "⏹ Stopped before the answer came." : `⚠️ No answer on the side: ${why}`;
      const buttons = waitsInQueue ? [] : [[outbox.buttons.offer("Send as a prompt", request)]];
      void outbox.show({ html: waitsInQueue ? `${html}\nIt still waits as a prompt.` : html, buttons }, replyTo);
      return false;
    } finally {
      task.abort();
    }
  }

  async function ask({ args, argsAsPrompt, replyTo }: CommandCall): Promise<void> {
    let request = argsAsPrompt;
    if (!args) {
      const given = await app.questions.ask({
        html: "❓ What is your side question?",
        options: [],
        besideRun: true,
        typed: "Reply with it.",
      });
      if (given.by === "nobody" || !given.text) return;
      request = { messages: [], text: given.text, replyTo };
    }
    await answer(request, app.tasks.begin());
  }

  /** The ids of the waiting prompts that are being answered. */
  const asking = new Set<string>();
  // The prompt keeps its place until it is answered, so that neither a failure nor a crash loses it.
  const askNow = actions.define("btw.now", async (tap, id: string): Promise<string | undefined> => {
    const item = queue.get(id);
    if (!item) return "That prompt is not waiting any more.";
    tap.answer("Asking on the side…");
    if (asking.has(id)) return undefined;
    asking.add(id);
    const task = app.tasks.begin();
    queue.on("change", () => queue.get(id) || task.abort(), task.signal);
    if (await answer(item.prompt, task, true)) queue.drop([item]);
    asking.delete(id);
    return undefined;
  });

  function offerAskNow(prompt: Prompt): InlineKeyboardButton[] {
    const isPlainText = prompt.messages.length > 0 && prompt.text === undefined && requestFiles(prompt).length === 0;
    return isPlainText && dispatch.turn ? [askNow.button("Ask now", prompt.id)] : [];
  }

  app.menu.waitingPromptEntries.push(offerAskNow);
  app.commands.add({
    name: "btw",
    group: "Everyday",
    order: 4,
    help: "Ask on the side, at once",
    takesArgs: true,
    run: ask,
  });
}
