// How a tool call is shown to the person who must approve it: as its command, a diff, or its arguments.
import { readFile, stat } from "node:fs/promises";
import { subjectOf, type ToolCall } from "./pi-tool-call.ts";
import { MB } from "./settings-file.ts";
import { isCredentials } from "./telegram-uploads.ts";

export interface CallPreview {
  /** The files that the call opens, if it is known to open any. */
  files: string;
  body: string;
  language: string;
}

interface Edit {
  oldText?: string;
  newText?: string;
}

export async function previewOf(call: ToolCall): Promise<CallPreview> {
  const { tool, known, command, input } = call;
  const file = known ? call.files[0] : undefined;
  const files = file ? subjectOf(call) : "";
  if (known && command !== undefined) return { files, body: command, language: tool };
  if (file && tool === "write" && typeof input.content === "string") {
    return { files, body: await overwrite(file.real, input.content), language: "diff" };
  }
  if (file && tool === "edit" && Array.isArray(input.edits)) {
    const changes = await diff(input.edits);
    return { files, body: changes || "(no change)", language: "diff" };
  }
  return { files, body: JSON.stringify(input, null, 2), language: "json" };
}

/** What writing `newText` to `path` would change. The old text of a large file, or of credentials, is not shown. */
async function overwrite(path: string, newText: string): Promise<string> {
  const old = await stat(path).catch(() => undefined);
  if (!old) return (await diff([{ newText }])) || "(a new, empty file)";
  const showable = old.isFile() && old.size < MB && !isCredentials(path);
  const oldText = showable ? await readFile(path, "utf8").catch(() => undefined) : undefined;
  if (oldText === undefined) return `(replaces all that the file holds)\n${await diff([{ newText }])}`;
  return (await diff([{ oldText, newText }])) || "(no change)";
}

const MAX_EDITS = 2000;

async function diff(edits: Edit[]): Promise<string> {
  const { structuredPatch } = await import("diff");
  const lines = edits.flatMap(({ oldText = "", newText = "" }) => {
    const patch = structuredPatch("", "", oldText, newText, "", "", { context: 2, maxEditLength: MAX_EDITS });
    // There is no patch when too many lines differ, which would take long to compare.
    if (!patch) return ["@@ replaced by", newText.replace(/^/gm, "+")];
    return patch.hunks.flatMap((hunk) => ["@@", ...hunk.lines]);
  });
  // The only line that begins with a backslash is "\ No newline at end of file".
  return lines.filter((line) => !line.startsWith("\\")).join("\n");
}
