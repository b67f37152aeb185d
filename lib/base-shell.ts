// Command lines that are shown for a person to paste into a shell.

export function shellLine(...words: string[]): string {
  const quoted = words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`));
  return quoted.join(" ");
}
