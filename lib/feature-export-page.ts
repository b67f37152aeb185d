// A session's branch as plain HTML. Pi's own export needs scripts, and encodes its data so that it cannot be masked.
import { existsSync } from "node:fs";
import type { AssistantMessage, ToolCall } from "@mariozechner/pi-ai";
import type { SessionEntry } from "@mariozechner/pi-coding-agent";
import { clip, esc, excerpt } from "./base-text.ts";
import { contentText } from "./pi-history.ts";
import { resolvePath } from "./pi-paths.ts";
import { renderMarkdown } from "./render-markdown.ts";
import { isCredentials } from "./telegram-uploads.ts";

const MAX_FOLDED = 20_000;
const WITHHELD = "Left out: this file holds credentials.";
const HEAD = `<!doctype html>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark }
body { font: 16px/1.45 system-ui, sans-serif; max-width: 46em; margin: auto; padding: 12px; overflow-wrap: anywhere }
h1 { font-size: 1.3em }
section { white-space: pre-wrap; margin: 12px 0 }
.prompt { background: #3390ec26; border-radius: 10px; padding: 10px; margin-top: 28px }
pre { background: #8882; border-radius: 6px; padding: 8px; margin: 6px 0; overflow-x: auto; font-size: 13px }
details pre { white-space: pre-wrap }
summary { opacity: .7; font-size: 14px; padding: 4px 0 }
blockquote { border-left: 3px solid #8886; margin: 0; padding-left: 10px }
</style>`;

/** Each text is masked before it is cut or marked up, since either could hide a secret from the patterns. */
export function page(title: string, branch: SessionEntry[], cwd: string, redact: (text: string) => string): string {
  /** The ids of the tool calls on a file of credentials. */
  const secret = new Set<string>();

  function folded(label: string, text: string): string {
    const body = esc(clip(redact(text), MAX_FOLDED));
    return `<details><summary>${esc(excerpt(redact(label), 80))}</summary><pre>${body}</pre></details>`;
  }

  function call({ id, name, arguments: args }: ToolCall): string {
    const path = typeof args.path === "string" ? resolvePath(args.path, cwd) : "";
    if (existsSync(path) && isCredentials(path)) secret.add(id);
    else secret.delete(id);
    const plain = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value, null, 1));
    const lines = Object.entries(args).map(([key, value]) => `${key}: ${plain(value)}`);
    const about = args.command ?? args.pattern ?? args.path ?? "";
    return folded(`${name} ${about}`, secret.has(id) ? WITHHELD : lines.join("\n"));
  }

  function answer({ content, errorMessage }: AssistantMessage): string {
    const parts = content.map((part) => {
      if (part.type === "toolCall") return call(part);
      if (part.type === "thinking") return folded("Thinking", part.thinking);
      return `<section>${renderMarkdown(redact(part.text)).join("\n")}</section>`;
    });
    if (errorMessage) parts.push(folded("⚠️ The answer broke off", errorMessage));
    return parts.join("\n");
  }

  function shown(entry: SessionEntry): string {
    if (entry.type === "compaction" || entry.type === "branch_summary") return folded("Summary", entry.summary);
    if (entry.type === "custom_message" && entry.display) return folded(entry.customType, contentText(entry.content));
    if (entry.type !== "message") return "";
    const { message } = entry;
    switch (message.role) {
      case "user":
        return `<section class="prompt">${esc(redact(contentText(message.content)))}</section>`;
      case "assistant":
        return answer(message);
      case "toolResult": {
        const label = `${message.isError ? "Error from" : "Result of"} ${message.toolName}`;
        return folded(label, secret.has(message.toolCallId) ? WITHHELD : contentText(message.content));
      }
      case "bashExecution":
        return folded(`! ${message.command}`, message.output);
      default:
        return "";
    }
  }

  const name = esc(redact(title));
  return [HEAD, `<title>${name}</title>`, `<h1>${name}</h1>`, ...branch.map(shown).filter(Boolean)].join("\n");
}
