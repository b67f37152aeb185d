// `Cursor`, which reads a time phrase from left to right, and the patterns that all the `when-` parsers share.

export const UNREADABLE = "I can't read that time";
/** No piece of a phrase is longer. Looking no further keeps each step cheap, however long the text is. */
const LOOKAHEAD = 160;

const SMALL_NUMBERS = [
  ..."one two three four five six seven eight nine ten eleven twelve".split(" "),
  ..."thirteen fourteen fifteen sixteen seventeen eighteen nineteen".split(" "),
];
const TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const WEEKDAYS = "sun mon tue wed thu fri sat".split(" ");
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");

// Pieces of patterns for `Cursor.eat` and `Cursor.sees`.
export const NUMBER_WORD = `(?:(?:${TENS.join("|")})(?:(?:-| )(?:${SMALL_NUMBERS.slice(0, 9).join("|")}))?|${SMALL_NUMBERS.join("|")})`;
export const WEEKDAY = "(?:(?:sun|mon|tues|wednes|thurs|fri|satur)days?|sun|mon|tues?|weds?|thu(?:rs?)?|fri|sat)";
export const MONTH =
  "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|(?:nov|dec)(?:ember)?)";
export const ORDINAL = "\\d\\d?(?:st|nd|rd|th)";
/** A word that a number before it may count, as in "10 tests fail". */
export const COUNTED = "(?:[a-z]{2,}[^\\Wsui]s|more|new|of|open|people|failing|failed)\\b";

/** Sunday is 0. */
export function weekdayNumber(name: string): number {
  return WEEKDAYS.indexOf(name.slice(0, 3));
}

/** January is 0. */
export function monthNumber(name: string): number {
  return MONTHS.indexOf(name.slice(0, 3));
}

/** The value of digits, or of a `NUMBER_WORD`. */
export function numberOf(text: string): number {
  if (!/^[a-z]/.test(text)) return Number(text.replace(",", "."));
  const value = (word: string): number => SMALL_NUMBERS.indexOf(word) + 1 || (TENS.indexOf(word) + 2) * 10;
  return text.split(/[\s-]+/).reduce((sum, word) => sum + value(word), 0);
}

/** It consumes only whole words, and ignores case. In a pattern, a space stands for any run of spaces. */
export class Cursor {
  /** The punctuation after the words last consumed. */
  mark = "";

  constructor(public rest: string) {}

  /** Takes the words that match, and returns the groups in lower case. */
  eat(pattern: string): string[] | undefined {
    // A colon ends the phrase, as in "tomorrow: 9 tests to mend".
    const found = this.mark === ":" ? undefined : this.match(`(?:${pattern})([,:.;]?)(?=\\s|$)`);
    if (!found) return undefined;
    this.rest = this.rest.slice(found[0].length).trimStart();
    this.mark = found.pop() ?? "";
    return [...found].map((group = "") => group.toLowerCase());
  }

  sees(pattern: string): boolean {
    return this.match(pattern) !== null;
  }

  /** Runs a parser, and rewinds if that returns undefined. */
  attempt<T>(read: () => T | undefined): T | undefined {
    const { rest, mark } = this;
    const result = read();
    if (result === undefined) Object.assign(this, { rest, mark });
    return result;
  }

  private match(pattern: string): RegExpExecArray | null {
    const spaced = pattern.replaceAll(" ?", "[^\\S\\n]*").replaceAll(" ", "[^\\S\\n]+");
    const ahead = this.rest.length > LOOKAHEAD ? `${this.rest.slice(0, LOOKAHEAD)}…` : this.rest;
    return new RegExp(`^(?:${spaced})`, "i").exec(ahead);
  }
}
