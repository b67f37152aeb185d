// A model that tries to make a file for every prompt, which shows whether that prompt's run is gated.
import { readdirSync } from "node:fs";
import { connected } from "./index.ts";

/** The file is named by the prompt's first word, and the answer is "<word>: ran" or "<word>: refused". */
export function touchesFile(exchange) {
  const [word] = /\w+/.exec(exchange.prompt.replace(/^\[\w+\]/, "")) ?? [];
  const [result] = exchange.results;
  const isNewPrompt = exchange.body.messages.at(-1).role === "user";
  if (isNewPrompt) exchange.call(["bash", { command: `touch ${word}` }]);
  else exchange.answer(`${word}: ${result.includes("you are planning") ? "refused" : "ran"}`);
}

export async function planning(t, options = {}) {
  const rig = await connected(t, options);
  rig.model.script = touchesFile;
  return { ...rig, made: () => readdirSync(rig.world.cwd).sort() };
}
