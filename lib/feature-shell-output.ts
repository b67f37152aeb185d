// A command's output, as plain text. Only its end is kept, so endless output takes bounded memory.
import { stripEscapes } from "./base-escapes.ts";

export const MAX_KEPT_LENGTH = 4 * 1024 * 1024;

/** Removes colour codes and control characters. Of a line that was redrawn after `\r`, only the last version stays. */
export function plain(raw: string): string {
  const lastDrawing = (line: string): string => line.split("\r").findLast(Boolean) ?? "";
  const lines = stripEscapes(raw).split("\n").map(lastDrawing);
  return lines.join("\n").replace(/[^\P{Cc}\n\t]/gu, "");
}

/** The end of a text, within `most` characters, and from a line's start where there is one. */
export function tailOf(text: string, most: number): string {
  if (text.length <= most) return text;
  const end = text.slice(-most);
  return (end.slice(end.indexOf("\n") + 1) || end).toWellFormed();
}

export class Output {
  private text = "";
  private total = 0;

  /** Whether the start has been dropped. */
  get cut(): boolean {
    return this.total > MAX_KEPT_LENGTH;
  }

  add(text: string): void {
    this.total += text.length;
    this.text += text;
    if (this.text.length > 2 * MAX_KEPT_LENGTH) this.text = this.text.slice(-MAX_KEPT_LENGTH - 1);
  }

  end(most = MAX_KEPT_LENGTH): string {
    return plain(tailOf(this.text, most));
  }
}
