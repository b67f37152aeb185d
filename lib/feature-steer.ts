// The commands that say when a prompt is to be read: in the running turn, in a turn of its own, or next.
import type { App } from "./ui-app.ts";

function required(name: string, args: string): string {
  if (!args) throw new Error(`Add the text after the command: /${name} your words`);
  return args;
}

export function steer(app: App): void {
  app.commands.add(
    {
      name: "steer",
      group: "During a run",
      order: 3,
      help: "Add a word to this run",
      prompt: (args) => ({ text: required("steer", args), steer: true }),
    },
    {
      name: "followup",
      group: "During a run",
      order: 4,
      help: "Queue a prompt for after it",
      prompt: (args) => ({ text: required("followup", args), steer: false }),
    },
    {
      name: "continue",
      group: "During a run",
      order: 5,
      help: "Tell Pi to go on, next",
      prompt: (args) => ({ text: `continue ${args}`.trim(), lane: "priority", steer: false }),
    },
  );
}
