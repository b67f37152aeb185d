// /undo, /history, "Redo from here", and the button under an answer that shows what its turn changed.
import type { Message } from "@grammyjs/types";
import type { ToolCallEvent } from "@mariozechner/pi-coding-agent";
import { Folder } from "./base-files.ts";
import { reason } from "./base-log.ts";
import type { Recorder } from "./feature-undo-record.ts";
import { promptsOf } from "./pi-history.ts";
import { callOf } from "./pi-tool-call.ts";
import { factsOf } from "./pi-tool-facts.ts";
import { changesDir } from "./spool-changes.ts";
import { ref, type TypedCommand } from "./telegram-updates.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";

/** The last prompt that was answered: its key in the session, and the ids of its messages. */
interface Answered {
  key: string;
  ids: number[];
  /** Kept only for a prompt of several messages, since an edit brings just one of them. */
  messages: Message[];
}

export function undo(app: App): void {
  const { host, dispatch, thisConsole, actions, signal } = app;
  const screens = actions.loadOnFirstUse(
    "undo",
    async () => new (await import("./feature-undo-screens.ts")).UndoScreens(app),
  );
  const diffs = actions.loadOnFirstUse("turn", async () =>
    (await import("./feature-undo-diff.ts")).turnDiffScreens(app),
  );
  // The diff comes as a message of its own, so that the answer stays.
  const openDiff = actions.define("turn.open", async ({ message }, owner: string) => {
    const diff = (await diffs()).open(owner);
    if (diff) void app.outbox.show(diff, message);
  });
  const answered = new Folder<Answered>(changesDir(thisConsole.spool, "answered"), app.log, ({ ids }) =>
    Array.isArray(ids),
  );
  /** Loaded by the first tool call that may change a file. */
  let recorder: Recorder | undefined;

  async function beforeCall(call: ToolCallEvent, stop: AbortSignal | undefined): Promise<void> {
    const { toolName } = call;
    if (toolName.startsWith("telegram_") || !host.ready) return;
    const { known, readOnly } = callOf(toolName, {}, host.cwd, factsOf(host, toolName));
    if (readOnly) return;
    const { Recorder } = await import("./feature-undo-record.ts");
    recorder ??= new Recorder(app);
    const isEdit = known && (toolName === "edit" || toolName === "write");
    await recorder.before(call, !isEdit, stop);
  }

  function unrecorded(error: unknown): void {
    app.log.note(`A change to a file was not recorded, so /undo cannot restore it: ${reason(error)}`);
  }

  function remember({ prompts, startedAt }: Turn): void {
    const messages = prompts.at(-1)?.messages ?? [];
    if (messages.length === 0 || !host.ready) return;
    const asked = promptsOf(host.ctx).filter(({ at }) => at >= startedAt);
    const key = asked.at(-1)?.key;
    // With a steer from the terminal, or a prompt that never started, the last entry may be another prompt's.
    if (!key || asked.length !== prompts.length) return;
    const ids = messages.map((message) => message.message_id);
    answered.save(thisConsole.name, { key, ids, messages: messages.length > 1 ? messages : [] });
  }

  function offerRedo(message: Message, typed: TypedCommand | undefined): Promise<void> | false {
    const command = typed && !typed.caption ? app.commands.find(typed.name) : undefined;
    const isPrompt = !(message.location || message.poll || message.checklist || (command && "run" in command));
    if (!isPrompt || !host.ready || app.queue.holding(message.message_id)) return false;
    const last = answered.get(thisConsole.name);
    if (!last?.ids.includes(message.message_id) || last.key !== promptsOf(host.ctx).at(-1)?.key) return false;
    const messages = last.ids.map((id, i) => (id === message.message_id ? message : last.messages[i]));
    const order = {
      ...app.intake.promptRequest(message, typed),
      messages: messages.filter((one) => one !== undefined),
      steer: false,
    };
    return screens().then((loaded) => void app.outbox.show(loaded.edited(last.key, order), ref(message)));
  }

  host.hooks.observe("tool_call", (call, ctx) => beforeCall(call, ctx.signal).catch(unrecorded), signal);
  host.hooks.observe("tool_result", (call) => recorder?.after(call.toolCallId).catch(unrecorded), signal);
  app.endings.use("add", (answer, turn) => {
    const changes = recorder?.summary(turn);
    if (changes) answer.buttons = [...(answer.buttons ?? []), [openDiff.button(changes.label, changes.owner)]];
  });
  dispatch.on("ended", (turn) => {
    recorder?.ended();
    // Deferred, so that it does not delay the answer.
    setImmediate(() => app.log.guard(() => remember(turn)));
  });
  app.intake.claim("input", (input) => input.kind === "edit" && offerRedo(input.edited, input.command));
  app.commands.add(
    {
      name: "undo",
      group: "Everyday",
      order: 9,
      help: "Take back the last prompt",
      takesArgs: true,
      run: ({ replyTo, args }) => dispatch.inOrderOfArrival(async () => (await screens()).command(args, replyTo)),
    },
    {
      name: "history",
      group: "Sessions",
      order: 5,
      help: "Rewind or fork at a prompt",
      run: async () => (await screens()).history(0),
    },
  );
}
