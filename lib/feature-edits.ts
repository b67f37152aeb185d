// An edited message changes its prompt while that waits. Later, the edit can be run as a prompt of its own.
import type { Message } from "@grammyjs/types";
import { ref, type Typed } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

export function edits(app: App): void {
  const { queue, outbox, intake } = app;

  function edited(message: Message, typed: Typed | undefined): void {
    // A live location is edited all the time.
    if (message.location || message.poll) return;
    const order = intake.order(message, typed);
    const item = queue.holding(message.message_id);
    if (item) return queue.rewrite(item, message, order.text);
    // Ticking a task is no request to run the list again.
    if (message.checklist) return;

    const replyTo = ref(message);
    const command = typed && !typed.caption ? app.commands.find(typed.name) : undefined;
    if (command && "run" in command) {
      void outbox.say("An edit never runs a command. Send it as a new message.", { replyTo });
      return;
    }
    const buttons = [[outbox.buttons.offer("Run it again", order)]];
    void outbox.say("That message is not waiting any more, so the edit changed nothing.", { replyTo, buttons });
  }

  intake.claim((input) => {
    if (input.kind === "edit") edited(input.edited, input.command);
    return input.kind === "edit";
  });
}
