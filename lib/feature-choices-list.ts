// Finds the numbered or lettered list at the end of an answer, by its layout alone.

export interface Item {
  /** Its number or letter. */
  mark: string;
  words: string;
  /** The word before its mark, as in "Option A". */
  title?: string;
}

export interface ClosingList {
  /** The line before the list. */
  lead: string;
  items: Item[];
  /** All that follows it. */
  closing: string;
}

/** Only the end of an answer is read. */
const TAIL_LENGTH = 6000;
/** Each has a seventh mark, so that a list of more than six is not taken for one of six. */
const ALPHABETS = [
  "1234567",
  "abcdefg",
  "абвгдеж",
  "أبجده",
  "①②③④⑤⑥⑦",
  "١٢٣٤٥٦٧",
  "۱۲۳۴۵۶۷",
  "१२३४५६७",
  "一二三四五六七",
];

/** A line that opens an item: "1. x", "(a) x", "Option B: x", "方案1：x" or a keycap, after any bullet or heading mark. */
const ITEM =
  /^(?:[-•*] {1,3}|#{1,4} )?(?:([\p{L}\p{M}]{2,12}(?: án)?) (?=[\p{Nd}A-GА-Ж])|([\p{Script=Han}\p{Script=Katakana}ー]{1,5}))?[([（]?([\p{Nd}a-gа-жأبجده①-⑦一二三四五六七])(?:[.):\]] +| [-–—:] | (?=\()|[、．）：（] *|\ufe0f?\u20e3 *|(?<=[①-⑦]) *)(\S.*)$/iu;

/** A line without its bold marks. A table's row that begins with a mark becomes an item. */
function plain(line: string): string {
  const text = line.replace(/\*\*|(?<!\w)__|__(?!\w)/g, "").trimEnd();
  return text.replace(/^\| ?(\w) {0,20}\| ?([^|]+)\|.*/, (_, mark, cell) => `${mark}. ${cell.trim()}`);
}

function placeOf({ mark }: Item): number {
  return Math.max(...ALPHABETS.map((marks) => marks.indexOf(mark.toLowerCase())));
}

export function closingList(markdown: string): ClosingList | undefined {
  // What stands in a code block is no item.
  const prose = markdown.slice(-TAIL_LENGTH).replace(/^ *```[\s\S]*?^ *```/gm, "  (code)");
  const lines = prose.split("\n").map(plain);
  const found = lines.flatMap((line, at) => {
    const [, word, unspaced, mark = "", words = ""] = ITEM.exec(line) ?? [];
    return mark ? { at, mark, words, title: word ?? unspaced } : [];
  });
  const last = found.at(-1);
  const items = last ? found.slice(-placeOf(last) - 1) : [];
  const [first] = items;
  if (!first || !last || items.length < 2 || items.some((item, i) => placeOf(item) !== i)) return undefined;
  const lead = lines.slice(0, first.at).findLast((line) => /[^\s*_|:-]/.test(line)) ?? "";
  // Skips the rest of the last item: indented lines and bullets, and under a title or a heading its whole paragraph.
  const hasParagraph = last.title || lines[last.at]?.startsWith("#");
  const rest = lines
    .slice(last.at + 1)
    .join("\n")
    .replace(hasParagraph ? /^\n?(?:.+\n)+(?=\n)/ : /^$/, "");
  const closing = rest.split("\n").filter((line) => /^[^\s•*|-]/.test(line));
  return { lead: lead.trim(), items, closing: closing.join(" ") };
}
