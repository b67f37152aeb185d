// Pi's own slash commands, as its terminal would run them: templates, skills and other extensions' commands.
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { type SlashCommandInfo, stripFrontmatter } from "@mariozechner/pi-coding-agent";
import { extensionsOf } from "./pi-runner.ts";
import type { Session } from "./pi-session.ts";

/** The prompt that a template or a skill makes of these arguments. */
export function expandCommand(session: Session, { name, source, sourceInfo }: SlashCommandInfo, args: string): string {
  const { path } = sourceInfo;
  const body = stripFrontmatter(readFileSync(path, "utf8"));
  if (source === "prompt") return session.fillTemplate(body, args);
  const head = `<skill name="${name.replace(/^skill:/, "")}" location="${path}">`;
  const skill = `${head}\nReferences are relative to ${dirname(path)}.\n\n${body.trim()}\n</skill>`;
  return args ? `${skill}\n\n${args}` : skill;
}

/** Resolves when the command is done, and rejects when it fails. */
export async function runExtensionCommand({ pi, ctx, can }: Session, name: string, args: string): Promise<void> {
  const runner = extensionsOf(ctx)?.runner;
  const command = runner?.getCommand(name);
  if (runner && command) return command.handler(args, runner.createCommandContext());
  if (!can.runCommands) throw new Error("This Pi runs it only at the terminal");
  // This public API reports neither the command's end nor its failure.
  pi.sendUserMessage(`/${name} ${args}`.trim(), { expandPromptTemplates: true } as object);
}
