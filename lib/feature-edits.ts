// An edited message changes its prompt while that waits. Later, the edit can be run as a prompt of its own.
import type { Message, Update } from "@grammyjs/types";
import type { Prompt } from "./route-inbox.ts";
import { joinPaste } from "./telegram-request.ts";
import { classify, ref, type TypedCommand } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

export function edits(app: App): void {
  const { queue, outbox, intake } = app;

  /** The prompt's `text` after an edit. A command that Telegram split is joined and parsed again. */
  function textAfter(
    { messages, covers = 1, text }: Prompt,
    edit: Message,
    typed: TypedCommand | undefined,
  ): string | undefined {
    const parts = messages.slice(0, covers).map((old) => (old.message_id === edit.message_id ? edit : old));
    const [first, ...later] = parts;
    if (!first || !parts.includes(edit)) return text;
    const whole = joinPaste(first, later);
    return intake.promptRequest(whole, later.length > 0 ? classify({ message: whole } as Update).command : typed).text;
  }

  function edited(message: Message, typed: TypedCommand | undefined): void {
    // A live location is edited all the time.
    if (message.location || message.poll) return;
    const item = queue.holding(message.message_id);
    if (item) return queue.rewrite(item, message, textAfter(item.prompt, message, typed));
    // Ticking a task in a checklist arrives as an edit, and must not offer to run the list again.
    if (message.checklist) return;

    const replyTo = ref(message);
    const command = typed && !typed.caption ? app.commands.find(typed.name) : undefined;
    if (command && "run" in command) {
      void outbox.say("An edit never runs a command. Send it as a new message.", { replyTo });
      return;
    }
    const buttons = [[outbox.buttons.offer("Run it again", intake.promptRequest(message, typed))]];
    void outbox.say("That message is not waiting any more, so the edit changed nothing.", { replyTo, buttons });
  }

  intake.claim("fallback", (input) => {
    if (input.kind === "edit") edited(input.edited, input.command);
    return input.kind === "edit";
  });
}
