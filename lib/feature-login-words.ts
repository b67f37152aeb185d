// Telling a key or a code from an ordinary message, and a usable key from one that Pi would misread.
import { unescape as percentDecoded } from "node:querystring";
import { redactor } from "./base-redact.ts";

/** Keys and codes are printable ASCII. */
const ONE_TOKEN = /^[!-~]+$/;
const PLAIN_WORD = /^\p{L}{1,20}[.,!?]?$/u;
const MIXED_CASE = /\p{Ll}\p{Lu}.*\p{Ll}\p{Lu}.*\p{Ll}\p{Lu}/u;
const REDIRECT = /[?&#](?:code|token|access_token|key)=/;
const PATH_OR_ADDRESS = /^(?:\w+:\/\/|[~.]*\/[\w.-]+\/)|\.[a-z]{1,5}(?::\d+)*[.,?]?$/;
/** Such as "github-copilot", "llama.cpp" or "ai21". */
const PROVIDER_ID = /^(?!sk-)(?:\d{0,3}[a-z]{1,14}\d{0,2}(?:[-_.]|$)){1,6}$/i;
const INTRODUCED = /\b(?:key|code|token)(?: is|:|=)\s*(\S+)$/i;
/** What typing or copying adds to a key: quotes, invisible characters, and a long dash for `--`. */
const TYPOGRAPHY = /[\p{Cf}\p{Pi}\p{Pf}„‚—–]/gu;
/** A key as it stands in a file of settings. */
const WRAPPED = /^["'`]|^[A-Z]+(?:_[A-Z]+)+=/;
const FILE = /^[\w.~/-]*\/[\w.-]+\.[a-z]{1,5}$/;
const SHORTEST_KEY = 10;
/** Telegram splits a longer text. */
const LONGEST_MESSAGE = 4096;

function isPlain(word: string): boolean {
  return PLAIN_WORD.test(word) && !MIXED_CASE.test(word);
}

function isKeyLike(word: string): boolean {
  return word.length >= SHORTEST_KEY && ONE_TOKEN.test(word) && !isPlain(word) && !PATH_OR_ADDRESS.test(word);
}

/** Whether a text is a key, perhaps after "key:", or holds a redirect's code or a key of a well-known shape. */
export function holdsKey(typed: string): boolean {
  const text = typed.replace(TYPOGRAPHY, "");
  const word = INTRODUCED.exec(text)?.[1] ?? text;
  return isKeyLike(word) || REDIRECT.test(text) || redactor("", true)(text) !== text;
}

/** Whether any word of a text could be a key. */
export function mayHoldKey(text: string): boolean {
  const isRandom = (word: string): boolean => isKeyLike(word) && (/\d/.test(word) || MIXED_CASE.test(word));
  // Chinese and Japanese put no space around a key.
  const words = text.replace(TYPOGRAPHY, "").split(/[^!-~]+/);
  return holdsKey(text) || words.some(isRandom);
}

/** Whether a message that replies to nothing is meant for the open question. Ordinary words are a prompt. */
export function mayAnswer(text: string): boolean {
  const isCode = text.length >= 4 && ONE_TOKEN.test(text) && !isPlain(text) && !FILE.test(text);
  return isCode || /^[!$]/.test(text) || mayHoldKey(text);
}

/** Splits the words after /login. Whatever is not plainly a provider's name counts as a key. */
export function splitLoginArgs(args: string): { provider: string; key: string } {
  const [first = "", ...rest] = args.split(/\s+/);
  if (first && (!PROVIDER_ID.test(first) || MIXED_CASE.test(first))) return { provider: "", key: args };
  return rest.every(isPlain) ? { provider: args, key: "" } : { provider: first, key: rest.join(" ") };
}

/** Why Pi must not save a text, if it must not. `isKey` is false for the settings that go with a key. */
export function refusalOf(text: string, isKey: boolean, env: NodeJS.ProcessEnv): string | undefined {
  if (text.startsWith("!")) return "Pi would run it as a command, since it starts with “!”.";
  const namesVariable = isKey && (env[text] !== undefined || /^[A-Z]+(?:_[A-Z]+)+$/.test(text));
  if (text.includes("$") || namesVariable) return "Pi would expand it as an environment variable.";
  if (isKey && !ONE_TOKEN.test(text)) return "A key has no spaces, and only ASCII characters.";
  if (isKey && WRAPPED.test(text)) return "Send the key alone, without quotes or a name.";
  return text.length >= LONGEST_MESSAGE ? "It is too long for one message. Sign in at the terminal." : undefined;
}

/** Masks the owner's answers, and parts of them such as a redirect's code, since a provider's error may quote them. */
export function withoutAnswers(text: string, answers: string[]): string {
  const pieces = answers.flatMap((answer) => answer.split(/[#?&=\s]/).filter((piece) => piece.length >= 6));
  const forms = [...answers, ...pieces].flatMap((piece) => [
    piece,
    encodeURIComponent(piece.toWellFormed()),
    percentDecoded(piece),
  ]);
  return forms.filter(Boolean).reduce((masked, form) => masked.replaceAll(form, "[redacted]"), text);
}
