// Masks the secrets in a git patch. A hunk may hold the middle of a key, without the first line that identifies it.
const HUNK = /^(@@ [^@]+ @@) ?(.*)$/s;

type Redact = (text: string) => string;

/** The lines of each file's part of a patch. */
function sections(patch: string): string[][] {
  return patch.split(/\n(?=diff --git )/).map((section) => section.split("\n"));
}

/** The lines of a file's old and new version that remain after masking. */
function remaining(lines: string[], redact: Redact): string[] {
  const side = (sign: string): string[] => {
    const own = lines.filter((line) => line[0] === " " || line[0] === sign).map((line) => line.slice(1));
    return redact(own.join("\n")).split("\n");
  };
  return [...side("-"), ...side("+")].map((line) => line.trimEnd());
}

/** `whole` is the same patch with whole files as its context. A line shows only if it survives the masking there. */
export function maskPatch(patch: string, whole: string, redact: Redact): string {
  const files = new Map<string | undefined, Set<string>>();
  for (const lines of sections(whole)) {
    // A file that became a link has two parts.
    const kept = files.get(lines[0]) ?? new Set();
    for (const line of remaining(lines, redact)) kept.add(line);
    files.set(lines[0], kept);
  }
  const masked = sections(patch).flatMap((lines) => {
    const kept = files.get(lines[0]);
    const safe = (text: string): boolean => !text.trim() || Boolean(kept?.has(redact(text).trimEnd()));
    const firstHunk = lines.findIndex((line) => HUNK.test(line));
    return lines.map((line, i) => {
      // Git ends a hunk's header with an earlier line of the file.
      const [, range, earlier = ""] = HUNK.exec(line) ?? [];
      if (range) return safe(earlier) ? line : range;
      const isContent = firstHunk >= 0 && i > firstHunk && /^[ +-]/.test(line);
      return isContent && !safe(line.slice(1)) ? `${line[0]}[redacted]` : line;
    });
  });
  return masked.join("\n");
}
