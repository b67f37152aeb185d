// Takes the reasoning that some models write between tags off the start of an answer.

const NAMES = ["think", "thinking", "thought", "reasoning", "seed:think"];
const TAGS: [opener: string, closer: string][] = [
  ...NAMES.map((name): [string, string] => [`<${name}>`, `</${name}>`]),
  ["[THINK]", "[/THINK]"],
  ["◁think▷", "◁/think▷"],
  ["<|begin_of_thought|>", "<|end_of_thought|>"],
];

export interface Thinking {
  /** The reasoning without its tags, or "". */
  thinking: string;
  answer: string;
  /** The model is still writing its reasoning. */
  open: boolean;
}

/**
 * Splits an answer from the reasoning that it opens with. While `streaming`, half a tag is held back. In a finished
 * text, a tag that was never closed stays in the answer, since the answer may be all that follows it.
 */
export function splitThinking(text: string, streaming = false): Thinking {
  const thoughts: string[] = [];
  const result = (answer: string, open = false): Thinking => ({
    thinking: thoughts.filter(Boolean).join("\n\n"),
    answer,
    open,
  });
  let answer = text;
  for (;;) {
    const rest = answer.trimStart();
    const [opener, closer] = TAGS.find(([tag]) => rest.startsWith(tag)) ?? [];
    if (!opener || !closer) {
      const halfOpener = streaming && TAGS.some(([tag]) => tag.startsWith(rest));
      return result(halfOpener ? "" : answer);
    }
    const end = rest.indexOf(closer, opener.length);
    if (end < 0 && !streaming) return result(answer);
    if (end < 0) {
      thoughts.push(withoutHalf(closer, rest.slice(opener.length)).trim());
      return result("", true);
    }
    thoughts.push(rest.slice(opener.length, end).trim());
    // The indentation of the answer's first line is Markdown, so it stays.
    answer = rest.slice(end + closer.length).replace(/^\s*\n|^[ \t]+/, "");
  }
}

/** The text without an end that may yet become `tag`. */
function withoutHalf(tag: string, text: string): string {
  for (let length = tag.length - 1; length > 0; length--) {
    if (text.endsWith(tag.slice(0, length))) return text.slice(0, -length);
  }
  return text;
}
