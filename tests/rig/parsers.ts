// Each parser that we wrote, with the pieces of its grammar. Inputs are made of those pieces.
import { redactor } from "../../lib/base-redact.ts";
import { kindOf, warningsFor } from "../../lib/feature-approvals-risks.ts";
import { offeredOptions } from "../../lib/feature-choices-reader.ts";
import { blockerOf, fingerprint, isOutage, providerMessage } from "../../lib/feature-limits-errors.ts";
import { maskPatch } from "../../lib/git-mask.ts";
import { adviceFor, parseBranches, parseNameStatus, parseStatus, readable, remoteLinks } from "../../lib/git-parse.ts";
import { onlyReads } from "../../lib/pi-read-only.ts";
import { judge } from "../../lib/pi-tool-rules.ts";
import { PRESETS } from "../../lib/settings-rule-presets.ts";
import { fillCommand, holds, split, uses } from "../../lib/template-placeholders.ts";
import { hideMarkup, parseMarkup } from "../../lib/turn-markup.ts";
import { describeReadings, readEnd, readTimedText } from "../../lib/when-phrase.ts";

export interface Parser {
  /** Its entry points. */
  readers: ((input: string) => unknown)[];
  /** Texts that lead into its deeper states. */
  openings: string[];
  pieces: string[];
  /** Repetitions that have made it slow or made it throw, or easily could. */
  hardShapes?: [opening: string, repeated: string, end: string][];
  /** The messages with which it may refuse an input. */
  refusal?: RegExp;
}

const NOW = Date.parse("2026-03-27T12:00:00Z");
const ZONE = "Europe/Berlin";
const CWD = "/no/such/project";
const SCOPE = {
  values: new Map<string, string | string[]>([
    ["a", "1"],
    ["list", ["x", "y"]],
  ]),
  counters: { index: 1, prev: 0, next: 2, repeat: 3 },
};
const redact = redactor("1:token", true);
/** A list, written with `¦` between its items. */
const list = (...lines: string[]) => lines.flatMap((line) => line.split("¦"));

/** Every parser gets these too. */
export const COMMON = [..." \t\n\r\0a1_-.,:;=/\\\"'`()[]{}<>*|?!é中😀\ud83d"];

export const PARSERS: Record<string, Parser> = {
  markup: {
    readers: [parseMarkup, hideMarkup],
    openings: list(
      '<!--¦<!-- telegram_button¦x <!-- telegram_voice¦<!-- telegram_button a=¦<!-- telegram_button a="',
      '<!-- telegram_button {¦<!-- telegram_button {"a":¦<!-- telegram_button {"a":"¦```telegram_button\n¦telegram_ `',
    ),
    pieces: list(
      '-->¦<!--¦<!-- telegram_button ¦<!-- telegram_voice: a -->¦ label="a"¦ prompt=b¦ text=\'c\'¦{a|b}¦{"label":"a"}',
      '"a":"¦":"¦\\"¦```¦```\n¦~~~\n¦```telegram_button\n¦> ¦- ¦    ¦\n\n¦telegram_',
    ),
  },
  templates: {
    readers: [split, (word) => uses(word, "a"), (word) => fillCommand([word], SCOPE), (when) => holds(when, SCOPE)],
    openings: list('"¦{¦{a¦{a?¦{a:enum(¦{list[¦{index¦{index+'),
    pieces: list("{a}¦{b=c}¦{a??b}¦{!a?b:c}¦{list[index]}¦{list.length}¦{__index+1}¦index¦+1¦+¦%¦]}¦:int¦\\\n¦''¦\\\""),
    hardShapes: [
      ["{", "_", "x}"],
      ["{list[", "(", "1]}"],
      ["{index+", "-", "1}"],
      ["", "!", "a"],
      ["{index", "+1", "}"],
    ],
    refusal: /ends in a backslash|never closed|^cannot work out|^no value for/,
  },
  "shell lines": {
    readers: [
      onlyReads,
      (command) => judge(PRESETS.risky, "bash", { command }, CWD),
      (line) => warningsFor(line, true),
      (line) => kindOf(line, CWD),
    ],
    openings: list(
      "echo ¦echo \"¦sh -c '¦cat <<a\n¦git ¦git grep -¦git branch ¦git push -¦rm -¦sed ¦sed 's/¦awk '{print ¦printf ",
      "find . ¦sort -¦npm install ¦sudo ¦bash -¦drop",
    ),
    pieces: list(
      "$(¦${¦$'¦$¦<(¦&&¦&¦2>&1¦>a ¦<<a ¦<<a\n¦\na\n¦#¦%¦\\\n¦eval ¦sh -c ¦sudo ¦env a=1 ¦xargs ¦-exec ¦if ¦do ¦rm -rf ",
      "git -C ¦curl a¦|sh¦ls;¦a ¦-a ¦--¦c¦../¦$1,¦1p;¦drop ",
    ),
    hardShapes: [
      ["", "$(eval ", ""],
      ["", "a|", "sh"],
      ["", "cat <<a\n", ""],
    ],
  },
  times: {
    readers: [(text) => describeReadings(readTimedText(text, NOW, ZONE), ZONE), (text) => readEnd(text, NOW, ZONE)],
    openings: list('in ¦at ¦every ¦every "¦every mon¦every day at 9¦every month on the ¦tomorrow ¦until ¦1h¦9:00 '),
    pieces: list(
      "1h¦30m ¦2 days ¦99999999 ¦0 ¦9 ¦9am ¦18:00 ¦noon ¦half ¦twenty ¦and ¦at ¦in ¦on ¦the ¦of ¦to ¦from ¦until ¦for ",
      "every ¦other ¦next ¦last ¦31st ¦mon ¦, fri¦weekday ¦week ¦month ¦years ¦feb ¦3/4 ¦2027-02-29 ¦UTC ¦+14 ¦Asia/Tokyo ",
      "* ¦*/5 ¦1-5 ¦1,¦ and 9¦except ¦tomorrow ",
    ),
    refusal: /^(?:I can't read|I don't know|That |A repeat|A cron line|Such a repeat|Count 1)/,
  },
  "providers' errors": {
    readers: [(error) => blockerOf(error, NOW), isOutage, providerMessage, fingerprint],
    openings: list('429 ¦429 try again in ¦429 resets at ¦402 {"message":"¦<title>¦429 quota exceeded https:'),
    pieces: list(
      "rate limit ¦try again ¦reset ¦until ¦wait ¦1m20.5s ¦2 hours and ¦2026-03-28 ¦3/28 ¦12:00 ¦3pm ¦Mar 3rd ¦+08:00¦UTC",
      '(Europe/Berlin)¦"message":"¦"raw":¦\\"¦\\u00e9¦"retry_after":¦9999999999¦account ¦token ¦exceed ¦请在¦秒',
    ),
  },
  "options in an answer": {
    readers: [offeredOptions],
    openings: list("Which one?\n1. a\n2. ¦Which one?\n1. a\n2. b\n\n¦Option A: a\nOption B: b\n¦1. ¦Shall I¦```\n"),
    pieces: list(
      "1. a\n¦2. b\n¦\n1. a\n2. b\n¦(a) ¦Option B: ¦方案1：¦①¦1️⃣¦Which?¦do you ¦. is ¦ or ¦1 or 2¦**¦__¦```\n¦- ¦\n\n¦。¦？",
    ),
  },
  "git's output": {
    readers: [
      (output) => parseStatus(Buffer.from(output)).changes.map(({ path }) => path),
      parseNameStatus,
      parseBranches,
      readable,
      remoteLinks,
      adviceFor,
      (patch) => maskPatch(patch, patch, redact),
    ],
    openings: list(
      "# branch.ab +¦1 .M ¦M\0¦refs/heads/¦remote: https://¦\x1b[¦\x1b]¦diff --git a b\n@@ ¦@@ -1 +1 @@\n+",
    ),
    pieces: list(
      "? a\0¦1 .M N... 1 1 1 a b c\0¦# branch.head ¦M\0¦refs/remotes/a/b a/b \n¦remote: ¦hint: ¦https://¦a:b@¦://¦[rejected] ",
      "\x1b[1m¦\x1b¦\x07¦\ndiff --git a b¦\n@@ -1 +1 @@ a¦\n+a¦\n-b¦\n c¦@¦password=¦-----BEGIN PRIVATE KEY-----",
    ),
    hardShapes: [
      ["", "\ndiff --git a b", ""],
      ["\x1b[", ";?", "é"],
    ],
  },
};
