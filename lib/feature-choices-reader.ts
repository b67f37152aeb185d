// Finds the options that an answer ends by offering. A wrong button is worse than none, so in doubt there are none.
// The layout of the text is checked first, then key words in Telegram's main languages.

export interface Option {
  /** Its number or letter. */
  mark: string;
  words: string;
}

interface Item extends Option {
  /** It has a word before its mark, as in "Option A". */
  title?: string;
}

/** Only the end of an answer is read. */
const TAIL_LENGTH = 6000;
const MAX_OPTIONS = 6;
/** More text than this after a list is more than a question and a recommendation, so the list is no choice. */
const LONGEST_CLOSING = 320;
const LONGEST_WORDS = 600;
const ALPHABETS = ["123456", "abcdef", "абвгде", "①②③④⑤⑥", "١٢٣٤٥٦", "۱۲۳۴۵۶"];

/** A line that opens an item: "1. x", "(a) x", "Option B: x", "方案1：x" or a keycap, after any bullet or heading mark. */
const ITEM =
  /^(?:[-•] |#{1,4} )?(?:(\p{L}{3,12}) (?=[\dA-FА-Е])|([\p{Script=Han}\p{Script=Katakana}ー]{1,5}))?[([（]?([\p{Nd}a-fа-е]|[①-⑥])(?:[.):\]] +| [-–—] |[、．）：] *|\ufe0f?\u20e3 *|(?<=[①-⑥]) *)(\S.*)$/iu;
const QUESTION = /[?？؟;]|(?:か|까요|나요)[。.]?$/;
const ENDS_AS_QUESTION = /[?？؟][\s)）]*$|(?:か|까요|나요)[。.]?$/;

/** Any of these stems at the start of a word. Scripts without spaces match anywhere. */
function stems(spaced: string, unspaced: string): RegExp {
  return new RegExp(`(?<!\\p{L})(?:${spaced.trim().split(/\s+/).join("|")})|${unspaced.split(" ").join("|")}`, "iu");
}

const CHOOSING = stems(
  `choos choice pick prefer select go.with option alternativ approach wähl bevorzug lieber möglichkeit variant choisi choix
  préf elig elij escog opci escolh opç scegl opzion kies keuze voorkeur optie välj wybier wolisz opcj seç tercih выб
  предпоч вариант обер обира варіант pilih opsi chọn اختر تختار تفضل خيار انتخاب گزینه चुन विकल्प`,
  "选 選 方案 倾向 希望 선택 옵션",
);
const WHICH = stems(
  `which welch quel lequel laquelle cuál qual welke vilk któr hangi как[оаиу][йяею] котор який яку mana nào أي کدام कौन`,
  "哪 どれ どの どちら どっち 어느 어떤",
);
/** The forms that mean "which one". English does too, where WHICH_NOUN finds no noun. */
const WHICH_ONE = stems("which lequel laquelle hangisi", "どれ どちら どっち");
/** Two, three or four. */
const COUNTING = stems(
  `[2-6]\\s zwei drei vier deux trois quatre dos\\b tres cuatro dois duas três quatro due\\b tre\\b quattro twee drie två dwa dwie
  trzy cztery iki üç dört дв[аеі] три четыре чотири dua tiga hai\\b ثلاث دو`,
  "两 兩 三 四 つ 가지",
);
const STEPS = stems(
  `step plan done did chang summar fixed complet so.far todo schritt erledigt geändert änderung étape fait modifi paso
  hecho cambio passo etapa feito alteraç fatto stap krok zrobi adım yaptı шаг план сделал сделано измен крок langkah bước
  خطوات خطة مراحل चरण योजना`,
  "步骤 计划 完成 修改 已经 手順 計画 完了 変更 단계 계획 완료 변경",
);
/** An item that reports finished work: it begins with a tick, or with an English verb in the past tense. */
const DONE = /^(?:[✅✓✔☑]|\[[x ]\]|(?:\w{3,}ed|ran|made|wrote|built|set up)\b)/i;
/** An offer that the items complete, as in "Would you like me to:". */
const OFFER = /\b(?:you (?:like|want|rather)|should I|shall I|want me|do you)(?:\b.*:)?$/i;
/** A question that yes or no answers, unless it goes on with "or". */
const YES_OR_NO = /(?:^|[.!] )(?:would|do|shall|should|can|may|is|are)\b(?!.*\b(?:or|which)\b)[^.!]*\?$/i;
/** A closing sentence that asks without a question mark. */
const REQUEST = /^\W*(?:let me know|tell me|please|pick|choose)/i;
/** The noun in "Which port…". A verb or a pronoun in its place points back at the list. */
const WHICH_NOUN =
  /\bwhich (?!(?:ones?|of|way|route|path|direction|do|does|did|[wsc]h?ould|shall|will|is|are|you|I|we|to|it|\w+s)\b)(\w+)/i;

function plain(line: string): string {
  return line.replace(/\*\*|(?<!\w)__|__(?!\w)/g, "").trimEnd();
}

function sentences(text: string): string[] {
  return text.split(/(?<=[.!]) |(?<=[。！])/);
}

/** The last list of the text, with the paragraph before it and all that follows it. */
function lastList(lines: string[]): { lead: string; items: Item[]; closing: string } | undefined {
  const found = lines.flatMap((line, at) => {
    const [, word, unspaced, mark = "", words = ""] = ITEM.exec(line) ?? [];
    return mark ? { at, mark, words, title: word ?? unspaced } : [];
  });
  const placeOf = ({ mark }: Option): number =>
    Math.max(...ALPHABETS.map((marks) => marks.indexOf(mark.toLowerCase())));
  const last = found.at(-1);
  const items = last ? found.slice(-placeOf(last) - 1) : [];
  const [first] = items;
  if (!first || !last || items.length < 2 || items.some((item, i) => placeOf(item) !== i)) return undefined;
  const lead = lines.slice(0, first.at).findLast((line) => line.trim()) ?? "";
  // Skips the rest of the last item: indented lines and bullets, and for a titled item its whole paragraph.
  const rest = lines
    .slice(last.at + 1)
    .join("\n")
    .replace(last.title ? /^\n?(?:.+\n)+(?=\n)/ : /^$/, "");
  const closing = rest.split("\n").filter((line) => /^[^\s•*-]/.test(line));
  return { lead: lead.trim(), items, closing: closing.join(" ") };
}

/** Whether a text names the first and the last mark, as "1, 2 or 3" and "A–C" do. */
function namesMarks(text: string, items: Item[]): boolean {
  const [first, last] = [items[0]?.mark, items.at(-1)?.mark];
  return new RegExp(`(?<![\\da-z])${first}(?![\\da-z]).{0,16}(?<![\\da-z])${last}(?![\\da-z])`).test(text);
}

/** Whether a question's "which" means the list's items, and not something else, as in "Which browser do you use?". */
function asksWhichItem(question: string, intro: string, listsOptions: boolean): boolean {
  if (!WHICH.test(question)) return false;
  const noun = WHICH_NOUN.exec(question)?.[1]?.toLowerCase();
  if (noun) return intro.toLowerCase().includes(noun.slice(0, 5));
  // In other languages we cannot tell a noun from a verb, so the list must have been announced.
  return listsOptions || WHICH_ONE.test(question) || COUNTING.test(intro);
}

function isChoice(lead: string, items: Item[], closing: string): boolean {
  const most = (test: (words: string) => boolean): boolean =>
    items.filter(({ words }) => test(words)).length > items.length / 2;
  const isStepList = items.some(({ title }) => title && STEPS.test(title) && !CHOOSING.test(title));
  if (closing.length > LONGEST_CLOSING || isStepList) return false;
  const picks = (text: string): boolean => CHOOSING.test(text) || WHICH.test(text);
  // Only the last sentence of the lead speaks of the list.
  const intro = sentences(lead).at(-1) ?? "";
  if (OFFER.test(intro) && !STEPS.test(intro)) return true;
  // A list in which most items are questions is not a choice.
  if (most((words) => ENDS_AS_QUESTION.test(words))) return false;
  const asksForMark = (sentence: string): boolean =>
    namesMarks(sentence, items) && (QUESTION.test(sentence) || picks(sentence) || /reply|answer/i.test(sentence));
  if (sentences(closing).some(asksForMark)) return true;
  if (YES_OR_NO.test(closing) && !CHOOSING.test(intro)) return false;
  if (most((words) => DONE.test(words)) && !picks(intro)) return false;

  const tellsSteps = STEPS.test(intro) && !picks(intro);
  const closingAsks = QUESTION.test(closing) || REQUEST.test(closing);
  if (ENDS_AS_QUESTION.test(intro)) return !tellsSteps && (!closingAsks || picks(closing));
  if (!closing)
    return CHOOSING.test(intro) && /\b(?:pick|choose|select)\b|请选|選んで|выбер|wähl|choisi|elige/i.test(intro);
  const listsOptions = CHOOSING.test(intro) || items.every(({ title }) => title && CHOOSING.test(title));
  if (tellsSteps && !listsOptions) return false;
  return sentences(closing)
    .filter((sentence) => QUESTION.test(sentence) || REQUEST.test(sentence) || sentence.endsWith("。"))
    .some((sentence) => CHOOSING.test(sentence) || asksWhichItem(sentence, intro, listsOptions));
}

/** The options, in their order; none unless the answer ends by asking for one of two to six. */
export function offeredOptions(markdown: string): Option[] {
  const tail = markdown.slice(-TAIL_LENGTH);
  // What stands in a code block is no option.
  const prose = tail.replace(/^ *```[\s\S]*?^ *```/gm, "  (code)");
  const list = lastList(prose.split("\n").map(plain));
  if (!list || list.items.length > MAX_OPTIONS || !isChoice(list.lead, list.items, list.closing)) return [];
  return list.items.map(({ mark, words }) => ({
    mark,
    words: words.replace(/,? or$|[?？]$/, "").slice(0, LONGEST_WORDS),
  }));
}
