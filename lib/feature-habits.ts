// Commands that people type from habit. Each runs one of ours, and is in no list.
import type { App } from "./ui-app.ts";

const ALIASES = { cost: "usage", clear: "new", cancel: "abort", sessions: "resume" };

export function habits({ commands, tasks }: App): void {
  for (const [name, meant] of Object.entries(ALIASES)) {
    commands.add({
      name,
      help: `The same as /${meant}`,
      hidden: () => true,
      takesArgs: true,
      async run(call) {
        if (name === "cancel" && tasks.asking && !tasks.asking.signal.aborted) return tasks.asking.abort();
        const command = commands.own.find((own) => own.name === meant);
        if (command && "run" in command) await commands.run(command, call);
      },
    });
  }
}
