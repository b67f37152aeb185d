// Text in a code page from before Unicode. No such file names its page, so that has to be worked out.

export interface Text {
  text: string;
  /** The encoding that the text was read in. Set only when that is a guess. */
  guess?: string;
}

const WESTERN = "windows-1252";
const SAMPLE_BYTES = 64 * 1024;
/** From this confidence on, chardet counts for more than the owner's language. */
const CONFIDENT = 80;
/** Up to eight of the commonest accents, quotes and signs of windows-1252. */
const FEW_WESTERN = /^[\x80\x85\x91-\x97\xa0\xa9\xb0\xc0-\xcf\xd1-\xdc\xdf-\xef\xf1-\xfc]{0,8}$/;
/** Three or more ASCII characters that do not continue a word of high bytes. */
const ASCII_WORDS = /(?<![\x80-\xff])[!-~]{3,}/g;
const NOT_A_CODE_PAGE = /^(?:UTF|ASCII|ISO-2022)/;

/** chardet gives the ISO name when no byte tells it from the Windows page, which is the likelier one. */
const PAGES: Record<string, string> = {
  "ISO-8859-1": WESTERN,
  "ISO-8859-2": "windows-1250",
  "ISO-8859-7": "windows-1253",
  "ISO-8859-8": "windows-1255",
  "ISO-8859-9": "windows-1254",
  GB18030: "GBK",
};

/** The letters that each page is used for, and the languages that use it. The first row that fits a language counts. */
const PAGE_USES: [page: string, letters: RegExp, languages: RegExp][] = [
  ["Shift_JIS", /[\u3005-\u30ff\u4e00-\u9fff\uff21-\uff5a]/, /^ja\b/],
  ["Big5", /\p{sc=Han}/u, /^zh-(hant|tw|hk|mo)/],
  ["GBK", /\p{sc=Han}/u, /^zh\b/],
  ["EUC-KR", /\p{sc=Hangul}/u, /^ko\b/],
  ["windows-1251", /\p{sc=Cyrillic}/u, /^(ru|uk|be|bg|sr|mk|kk)\b/],
  ["windows-1253", /\p{sc=Greek}/u, /^el\b/],
  ["windows-1255", /\p{sc=Hebrew}/u, /^(he|iw)\b/],
  ["windows-1256", /\p{scx=Arabic}/u, /^(ar|fa|ur)\b/],
  ["windows-874", /\p{sc=Thai}/u, /^th\b/],
  ["windows-1250", /\p{sc=Latin}/u, /^(pl|cs|sk|hu|ro|hr|sl|bs|sq)\b/],
  ["windows-1254", /\p{sc=Latin}/u, /^(tr|az)\b/],
  ["windows-1257", /\p{sc=Latin}/u, /^(lt|lv|et)\b/],
  [WESTERN, /\p{sc=Latin}/u, /^(en|de|fr|es|pt|it|nl|ca|da|sv|nb|no|fi|is)\b/],
];

function read(bytes: Uint8Array, page: string): string {
  const decoder = new TextDecoder(page);
  // Unless it streams, Node 20 reads windows-1252 as Latin-1, and loses € and curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** Whether the bytes, read in this page, look like the writing that it is used for. */
function isPlausibleIn(bytes: Buffer, page: string): boolean {
  const letters = PAGE_USES.find(([known]) => known === page)?.[1];
  const text = read(bytes, page).replace(/\ufffd$/, "");
  if (!letters || /[\ufffd\p{Co}\x80-\x9f]/u.test(text)) return false;
  // Nearly any bytes are GBK, but those below A1 begin only rare characters.
  if (page === "GBK" && bytes.some((byte) => byte >= 0x80 && byte <= 0xa0)) return false;
  const words = text.match(/(?:(?![a-zA-Z])[\p{L}\p{M}])+/gu) ?? [];
  const all = [...words.join("")];
  if (!all.every((letter) => letters.test(letter))) return false;
  if (words.some((word) => /\p{Ll}\p{Lu}/u.test(word))) return false;
  // Accented Latin letters stand alone among ASCII letters. The letters of other scripts come in runs.
  const inRuns = all.length >= 2 * words.length;
  return letters.test("a") ? !inRuns || all.length === 0 : inRuns && all.length > 0;
}

/** Guesses the code page from the high bytes, which are those outside ASCII. */
async function detect(bytes: Buffer): Promise<{ page: string; confidence: number }> {
  const sample = bytes.toString("latin1");
  const high = sample.replace(/[^\x80-\xff]/g, "");
  const runs = sample.match(/[\x80-\xff]{3,}/g) ?? [];
  // Whole words of high bytes mean an alphabet other than Latin.
  const foreign = runs.join("").length > high.length / 2;
  // chardet needs more than a few words of Japanese or Chinese.
  const japanese = isPlausibleIn(bytes, "Shift_JIS") && /[\x81-\x9f]/.test(high);
  if (japanese) return { page: "Shift_JIS", confidence: 0 };
  const fallback = { page: foreign && isPlausibleIn(bytes, "GBK") ? "GBK" : WESTERN, confidence: 0 };
  // A few common accents, quotes and signs are too little to guess from.
  if (!foreign && FEW_WESTERN.test(high)) return fallback;
  const { analyse } = await import("chardet");
  // Code or English around the foreign words would sway chardet, so it is left out.
  const evidence = foreign ? sample.replace(ASCII_WORDS, "") : sample;
  const guesses = analyse(Buffer.from(evidence, "latin1"))
    .map(({ name, confidence }) => ({ page: PAGES[name] ?? name, confidence }))
    .filter(({ page }) => !NOT_A_CODE_PAGE.test(page) && canDecode(page, bytes));
  const western = guesses.find(({ page }) => page === WESTERN)?.confidence ?? 0;
  const [best] = guesses;
  // With several foreign words, any guess that beats Western wins. Otherwise it must win by a margin.
  const least = foreign && runs.length > 3 ? western : Math.max(10, western + 5);
  return best && best.confidence > least ? best : fallback;
}

/** Whether a code page has a character for each of these bytes. */
function canDecode(page: string, bytes: Uint8Array): boolean {
  return !new TextDecoder(page).decode(bytes, { stream: true }).includes("\ufffd");
}

/** `language` is the owner's, as Telegram gives it: "ja" or "zh-hans". */
export async function readPage(bytes: Uint8Array, language = ""): Promise<Text> {
  // A long file may have its first high byte far in.
  const start = Math.max(0, bytes.findIndex((byte) => byte >= 0x80) - 1024);
  const sample = Buffer.from(bytes.subarray(start, start + SAMPLE_BYTES));
  const found = await detect(sample);
  const detected = read(bytes, found.page);
  const [page, letters] = PAGE_USES.find(([, , languages]) => languages.test(language.toLowerCase())) ?? [];
  if (!page || !isPlausibleIn(sample, page)) return { text: detected, guess: found.page };
  const text = read(bytes, page);
  if (text === detected) return { text };
  // Many owners have their phone in English, so a Western language never overrules the detected page.
  if (found.confidence >= CONFIDENT || page === WESTERN) return { text: detected, guess: found.page };
  // Text looks plausible in any Latin code page, so such a page is still reported as a guess.
  return letters?.test("a") ? { text, guess: page } : { text };
}
