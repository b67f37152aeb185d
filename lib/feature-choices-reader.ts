// Tells whether an answer ends by offering a choice. A wrong button is worse than none, so in doubt there is none.
// The evidence is on both sides of the list: how it is introduced, and what is asked after it.
import { type ClosingList, closingList, type Item } from "./feature-choices-list.ts";
import { mentions } from "./feature-choices-words.ts";

export interface Option {
  /** Its number or letter. */
  mark: string;
  words: string;
}

const MAX_OPTIONS = 6;
/** More text than this after a list is more than a recommendation and a question. */
const LONGEST_CLOSING = 450;
const LONGEST_WORDS = 600;
/** "What do you prefer?" is shorter than this. A longer question names what it is about. */
const BARE_QUESTION_LENGTH = 32;

/** Greek asks with a semicolon, and Japanese and Korean may ask with an ending alone. */
const QUESTION = /[?？؟][\s)）]*$|[α-ω];$|(?:か|까요|나요)[。.]?$/;
const PICK_ONE = /^\W*(?:(?:please|just) )?(?:pick|choose)\b/i;
const PICK_FROM = /\b(?:pick|choose|select)\b|请选|選んで|선택해|выбер|обер|wähl|choisi|elige|escolh|scegli/i;
const BY_POSITION = /\bthe first\b.{0,40}\bor\b.{0,40}\bthe second\b/i;
/** These leave a decision to the owner, without saying what it is between. */
const DECIDE =
  /what should I do|how (?:would you like|do you want|(?:should|shall) (?:I|we)).{0,6} (?:proceed|handle)|your call|up to you/i;
/** An item that reports finished work: it begins with a tick, or with an English verb in the past tense. */
const DONE = /^(?:[✅✓✔☑]|\[[x ]\]|(?:\w{3,}ed|ran|made|wrote|built|set up)\b)/i;
/** An introduction that the items complete: "Would you like me to:". */
const OFFER = /\b(?:you (?:like|want|rather)|should I|shall I|want me|do you)(?:\b.*:)?$/i;
/** An introduction of alternatives that has no noun for them: "We could:". */
const COULD = /\b(?:(?:I|we|you) (?:can|could)|either)\b[^.]{0,30}$/i;
/** A question that yes or no answers, unless it goes on with "or". */
const YES_OR_NO = /^\W*(?:would|do|does|shall|should|can|could|may|is|are|want|ok)\b(?!.*\b(?:or|which)\b)/i;
/** An English question that only opens an explanation: "Why did it fail?" */
const RHETORICAL = /^\W*(?:what|why|how)\b(?!.*\b(?:should|shall|would|want|prefer|like|do (?:you|we)|next)\b)/i;
/** The noun in "Which port…". A verb or a pronoun in its place points back at the list. */
const WHICH_NOUN =
  /\bwhich (?!(?:ones?|of|way|do|does|did|[wsc]h?ould|shall|will|is|are|you|I|we|to|it|(?:fit|suit|work|sound|seem|feel|look|make|matter|appeal)s|matches)\b)(\w+)/i;
const WISH = /\b(?:want|like|prefer|should|shall)\b/i;

function sentences(text: string): string[] {
  return text.split(/(?<=[.!?؟।]) |(?<=[。！？])/).filter((sentence) => sentence.trim());
}

/** Whether a question asks for a mark: "1, 2 or 3?", "Reply A–C", or "Just send the number". */
function asksForMark(sentence: string, items: Item[]): boolean {
  if (BY_POSITION.test(sentence) || (mentions("number", sentence) && mentions("request", sentence))) return true;
  const [first, last] = [items[0]?.mark, items.at(-1)?.mark];
  const gap = mentions("alternatives", sentence) ? 80 : 16;
  return new RegExp(`(?<![\\da-z])${first}(?![\\da-z]).{0,${gap}}(?<![\\da-z])${last}(?![\\da-z])`).test(sentence);
}

/** Whether a question means the list's items, and not something else, as "Which browser do you use?" does. */
function pointsAtItems(question: string, lead: string, announced: boolean): boolean {
  if (mentions("whichOne", question)) return true;
  if (/\bwhich\b/i.test(question)) {
    const noun = WHICH_NOUN.exec(question)?.[1]?.toLowerCase();
    if (!noun || mentions("alternatives", noun) || lead.toLowerCase().includes(noun.slice(0, 5))) return true;
    return announced && WISH.test(question);
  }
  const followsSteps = mentions("steps", lead);
  const picks = mentions("picking", question) && !followsSteps;
  // In other languages we cannot tell a noun from a verb, so "which" alone is not enough.
  if (mentions("which", question)) {
    const isCounted = mentions("count", lead) && !followsSteps;
    return announced || isCounted || mentions("alternatives", question) || picks;
  }
  return picks && question.length < BARE_QUESTION_LENGTH && !YES_OR_NO.test(question);
}

function isChoice({ lead, items, closing }: ClosingList): boolean {
  const most = (pattern: RegExp): boolean => items.filter(({ words }) => pattern.test(words)).length > items.length / 2;
  const titled = (meaning: "steps" | "alternatives"): boolean =>
    items.some(({ title }) => title && mentions(meaning, title));
  if (closing.length > LONGEST_CLOSING || (titled("steps") && !titled("alternatives"))) return false;
  // Only the last sentence of the lead speaks of the list.
  const intro = sentences(lead).at(-1) ?? "";
  const namesAlternatives = mentions("alternatives", intro) || mentions("picking", intro) || COULD.test(intro);
  const announced = titled("alternatives") || (namesAlternatives && !mentions("decided", intro));
  const tellsSteps = mentions("steps", intro) && !announced && !mentions("which", intro);
  if (OFFER.test(intro) && !tellsSteps) return true;
  if (most(/[?？؟](?:\s|$)/)) return false;
  // In any language, one question may run from the lead through all the items.
  if (!closing && /\p{L}$/u.test(lead) && !lead.startsWith("#") && QUESTION.test(items.at(-1)?.words ?? "")) {
    return !tellsSteps && items.slice(0, -1).every(({ words }) => /^\p{Ll}/u.test(words));
  }

  const closingSentences = sentences(closing);
  const asked = closingSentences.filter((sentence) => QUESTION.test(sentence) || mentions("request", sentence));
  if (asked.some((sentence) => asksForMark(sentence, items))) return true;
  if (most(DONE) && !announced && !mentions("which", intro)) return false;
  if (asked.some((sentence) => pointsAtItems(sentence, lead, announced))) return true;
  if (tellsSteps) return false;
  if (closingSentences.some((sentence) => PICK_ONE.test(sentence))) return true;
  if (QUESTION.test(intro)) return !RHETORICAL.test(intro) && !YES_OR_NO.test(intro) && !QUESTION.test(closing);
  if (asked.length === 0)
    return PICK_FROM.test(intro) && announced && !/\b(?:can|to) (?:pick|choose|select)/i.test(intro);

  // A lead that ends in a colon says what the list is. Without one, only the closing can.
  if (!lead.endsWith(":") && DECIDE.test(closing)) return true;
  // After announced alternatives, an open question such as "How shall I proceed?" asks for one of them.
  const isOpen = (sentence: string): boolean =>
    !mentions("other", sentence) && !YES_OR_NO.test(sentence) && !/\bwhich\b|\bknow if\b/i.test(sentence);
  return announced && asked.some(isOpen);
}

/** The options, in their order; none unless the answer ends by asking for one of two to six. */
export function offeredOptions(markdown: string): Option[] {
  const list = closingList(markdown);
  if (!list || list.items.length > MAX_OPTIONS || !isChoice(list)) return [];
  return list.items.map(({ mark, words }) => ({
    mark,
    words: words.replace(/,? or$|[?？]$/, "").slice(0, LONGEST_WORDS),
  }));
}
