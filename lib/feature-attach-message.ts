// The tool `telegram_message`. It adds some 250 bytes to each request, so only a model that may want it gets it.
import { existsSync, readFileSync } from "node:fs";
import { Type } from "typebox";
import { agentPath } from "./base-paths.ts";
import type { App } from "./ui-app.ts";

const NAME = "telegram_message";

function hasText(path: string, pattern: RegExp): boolean {
  try {
    return pattern.test(readFileSync(path, "utf8"));
  } catch {
    return false;
  }
}

/** Whether @llblab/pi-telegram, whose tool this is, has left a trace in the agent folder. */
function usedOtherPackage(): boolean {
  return (
    hasText(agentPath("telegram.json"), /"(assistant|voice|default)"\s*:\s*\{/) ||
    hasText(agentPath("settings.json"), /llblab\/pi-telegram/) ||
    existsSync(agentPath("tmp/telegram/owners.json")) ||
    existsSync(agentPath("tmp/pi-telegram"))
  );
}

export function messageTool({ host, dispatch, replies, signal }: App): void {
  let isOffered = false;
  /** Skills are read once a session, at its first prompt, by when Pi has loaded them. */
  let areSkillsRead = false;

  function add(): void {
    isOffered = true;
    host.tools.add({
      name: NAME,
      description: "Send Markdown to the user's Telegram chat now. Not for answering a [telegram] message.",
      parameters: Type.Object({ text: Type.String() }),
      async run({ text }) {
        if (dispatch.turn?.watched) throw new Error("Your reply goes to Telegram already. Put this text in it.");
        if (!text.trim()) throw new Error("A Telegram message needs some text.");
        replies.offer({ text });
        return "Sent.";
      },
    });
  }

  function isInSkills(): boolean {
    if (areSkillsRead) return false;
    areSkillsRead = true;
    const skills = host.pi.getCommands().filter(({ source }) => source === "skill");
    return skills.some(({ sourceInfo }) => hasText(sourceInfo.path, new RegExp(NAME)));
  }

  if (usedOtherPackage()) add();
  host.on(
    "enter",
    () => {
      areSkillsRead = false;
    },
    signal,
  );
  host.hooks.observe(
    "before_agent_start",
    // A run that another extension starts with a custom message has no prompt.
    ({ prompt = "", systemPrompt }) => {
      if (isOffered || !(prompt.includes(NAME) || systemPrompt.includes(NAME) || isInSkills())) return;
      add();
      host.tools.offer();
    },
    signal,
  );
}
