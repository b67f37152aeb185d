// Decides which stars and underscores are emphasis, and which belong to a glob, a name or a product.

/** A run of `*`, `_` or `~`. */
export interface Delimiter {
  at: number;
  sign: string;
  length: number;
  /**
   * - `mark` looks like plain Markdown, so the `marked` library decides.
   * - `text` is never emphasis.
   * - `edge`, as in `src/**`, is emphasis only if it pairs with a `mark`.
   * - `operator`, as in `a*b`, also needs that `mark` to be in the same word.
   */
  kind: "mark" | "text" | "edge" | "operator";
  opens: boolean;
  closes: boolean;
  /** CommonMark would not let it open or close, because of punctuation on its inner side. */
  cramped?: "opener" | "closer";
  /** How many of its signs open emphasis, and how many close it. */
  opened: number;
  closed: number;
}

// How much text on either side of a run is looked at, and how many openers may wait for a closer.
const CONTEXT = 48;
const MAX_OPEN = 16;

const CJK = /[\u1100-\u11ff\u2e80-\ua4cf\uac00-\ud7ff\uf900-\ufaff\ufe30-\ufe4f\uff00-\uffef\ud840-\ud8bf]/;
const PUNCTUATION = /[\p{P}\p{S}]/u;

// `__init__` and the bold `__word__` look alike, so only a list can tell them apart.
const SPECIAL_NAMES = `init new del main name file doc all dict class module slots path package spec loader version
  author future builtins import debug annotations qualname bases mro wrapped cause context traceback repr str bytes format
  hash bool int float index eq ne lt le gt ge len iter next reversed contains missing call enter exit await aiter anext
  aenter aexit get set delete dir getattr getattribute setattr delattr getitem setitem delitem getstate setstate reduce
  copy deepcopy sizeof neg pos abs invert round [ri]?(?:add|sub|mul|matmul|truediv|floordiv|mod|pow|and|or|xor|[lr]shift)
  tablename pycache proto dirname filename tests? mocks snapshots fixtures typename attribute asm inline volatile
  func global device host shared`.replace(/\s+/g, "|");
const SPECIAL_NAME = new RegExp(`^__(?:${SPECIAL_NAMES}|[A-Z][A-Z\\d]+|[a-zA-Z\\d]+(?:_[a-zA-Z\\d]+)+)__$`);

/** Classifies the run of `length` signs at `at`. The text before `from` ends in an escape, and is ignored. */
export function delimiter(text: string, at: number, length: number, from: number): Delimiter {
  const sign = text.charAt(at);
  const start = Math.max(0, at - CONTEXT);
  const before = from > start ? `!${text.slice(from, at)}` : text.slice(start, at);
  const after = text.slice(at + length, at + length + CONTEXT);
  const left = before.at(-1) ?? " ";
  const right = after[0] ?? " ";
  const run: Delimiter = { at, sign, length, kind: "mark", opens: false, closes: false, opened: 0, closed: 0 };
  if (sign === "*") run.kind = starKind(before, length, after);
  if (sign === "_") run.kind = underscoreKind(before, length, after);

  const leftSide = side(left);
  const rightSide = side(right);
  run.opens = rightSide !== "space";
  run.closes = leftSide !== "space";
  if (sign === "_") {
    run.opens &&= leftSide !== "letter";
    run.closes &&= rightSide !== "letter";
    return run;
  }
  // Chinese, Japanese and Korean put no space beside emphasis, and models leave it out after a label's colon.
  const spaceless = CJK.test(left) || CJK.test(right);
  if (leftSide === "letter" && rightSide === "punctuation") {
    run.opens = spaceless;
    run.cramped = "opener";
  } else if (leftSide === "punctuation" && rightSide === "letter") {
    run.closes = spaceless || (left === ":" && length === 2);
    run.cramped = "closer";
  }
  return run;
}

function side(character: string): "space" | "punctuation" | "letter" {
  if (/[a-zA-Z\d]/.test(character)) return "letter";
  if (/\s/.test(character)) return "space";
  return PUNCTUATION.test(character) ? "punctuation" : "letter";
}

function starKind(before: string, length: number, after: string): Delimiter["kind"] {
  const left = before.slice(-1);
  const afterSlash = left === "/" || left === "\\";
  const beforeSlash = after[0] === "/" || /^\\(?:\w|\*[.*\\])/.test(after);
  const beforeType = /^\.(?:[a-z\d{[]|\*(?!\*))/.test(after);
  if (afterSlash && length <= 2 && (beforeSlash || beforeType)) return "text";
  if (length === 1 && isWildcard(before, after)) return "text";
  // A later opener in `**a**/**b**/**c**`.
  if (/[^\s*/\\]\*+\/$/.test(before) && side(after[0] ?? " ") === "letter") return "mark";
  if (afterSlash || beforeSlash) return "edge";
  if (length > 2) return beforeType || /[._-]/.test(left) ? "edge" : "mark";
  const parameter = length === 1 ? /^args(?![\w*])/ : /^kwargs(?![\w*])/;
  if (parameter.test(after)) return "text";
  if (length === 2) return /[\w)\]]/.test(left) && /^(?:-?\d|[a-z]\b)/i.test(after) ? "operator" : "mark";
  if (/[a-z\d)\]]/i.test(left) && /^[a-z\d(]/i.test(after)) return "operator";
  // `test_*`, `*-dev`, `(char *)`
  const affix = /[._-]/.test(left) || /^(?:[_-][a-z\d]+\b|\))/i.test(after);
  return affix ? "edge" : "mark";
}

/** Whether a single star with this text around it can only be a wildcard. */
function isWildcard(before: string, after: string): boolean {
  // `*.ts`, `*_test.go`, `*spec*.js`
  if (/^(?:[\w-]+\*|[_-][\w-]*[a-z\d])?\.(?:[a-z{[]|\d[a-z]|\*(?!\*))/.test(after)) return true;
  // `src/*a`, but not the third star of `*and*/*or*`
  if (/^\w/.test(after) && /(?<![^\s*/\\]\*)[/\\]$|\w\.$/.test(before)) return true;
  // The last star of `src/*a*` and of `*.env*`
  if (/(?:(?<![^\s*/\\]\*)[/\\]\*|(?<![\w*])\*\.)[\w.-]+$/.test(before) && !after.startsWith("*")) return true;
  // `COUNT(*)`, `"*"`
  return ["()", "[]", '""', "''"].includes(before.slice(-1) + after.charAt(0));
}

function underscoreKind(before: string, length: number, after: string): Delimiter["kind"] {
  const head = /(?<!\w)\w*$/.exec(before)?.[0] ?? "";
  const tail = /^\w*/.exec(after)?.[0] ?? "";
  const name = head + "_".repeat(length) + tail;
  const left = before.slice(0, before.length - head.length);
  const right = after.slice(tail.length);
  if (!head && !tail) return /[/\\]$/.test(left) || right[0] === "/" ? "edge" : "mark";
  if (SPECIAL_NAME.test(name)) return "text";
  const wrapped = /^_.*[^_]_+$/.test(name);
  // `self._a` and `src/_a`, but `_a_/_b_` is two words in italics.
  const afterDot = /[\w)\]]\.$|\w->$|\w::$/.test(left);
  const afterSlash = /[/\\]$/.test(left) && !(wrapped && /(?<![\w/\\])(?:_[^\W_]+_\/)+$/.test(left));
  if ((afterDot || afterSlash) && (!head || wrapped)) return "text";
  // `_a_.py`, `__a__(`, `a_/b` and `a_*`
  const owner = /^(?:\.[a-z_]|[/\\][^\s_]|\()/.test(right);
  if (owner && (wrapped || !tail)) return "text";
  if (right[0] === "*" && !tail && !wrapped) return "text";
  const snake = /[^_]_[^_]/.test(name) && !wrapped;
  const afterStar = left.endsWith("*") && !name.endsWith("_");
  return owner || snake || afterStar ? "edge" : "mark";
}

/** Matches closers with openers much as CommonMark does, sets `opened` and `closed`, and returns those still open. */
export function pair(runs: Delimiter[], text: string): Delimiter[] {
  const open: Delimiter[] = [];
  /** The last closer, if it may have been a part of a glob or a product instead. */
  let guess: Delimiter | undefined;
  for (const run of runs) {
    if (run.kind === "text") continue;
    if (guess?.sign === run.sign && guess.closed === run.length && isStray(run, open, text)) {
      // In `**see src/** first**`, only the last run shows that the one in the middle was a glob.
      run.closed = guess.closed;
      guess.closed = 0;
      guess = undefined;
    }
    while (run.closes && spare(run)) {
      const at = partner(open, run, text);
      const opener = open[at];
      if (!opener) break;
      const count = Math.min(spare(opener), spare(run));
      opener.opened += count;
      run.closed += count;
      open.length = spare(opener) ? at + 1 : at;
      const endsSentence = text[run.at - 1] === ".";
      const joinsWords = text[run.at + run.length] === "/";
      const mayBeText = run.kind !== "mark" && run.length <= 2;
      guess = mayBeText && !endsSentence && !joinsWords ? run : undefined;
    }
    if (run.opens && spare(run) && open.push(run) > MAX_OPEN) open.shift();
  }
  return open;
}

/** Whether a run can only close, and has no sure opener, nor a doubtful one in its own word. */
function isStray(run: Delimiter, open: Delimiter[], text: string): boolean {
  if (run.kind !== "mark" || !run.closes || run.opens) return false;
  return surePartner(open, run, text) < 0 && !open.some((opener) => inOneWord(opener, run, text));
}

function inOneWord(first: Delimiter, second: Delimiter, text: string): boolean {
  return second.at - first.at < CONTEXT && !/\s/.test(text.slice(first.at, second.at));
}

function spare(run: Delimiter): number {
  return run.length - run.opened - run.closed;
}

/** Where in `open` the opener for `closer` is, or -1. A sure opener goes before a nearer one that is in doubt. */
function partner(open: Delimiter[], closer: Delimiter, text: string): number {
  const sure = surePartner(open, closer, text);
  if (closer.kind !== "mark" || open[sure]?.length === closer.length) return sure;
  return open.findLastIndex((opener) => fits(opener, closer, text));
}

function surePartner(open: Delimiter[], closer: Delimiter, text: string): number {
  return open.findLastIndex((opener) => opener.kind === "mark" && fits(opener, closer, text));
}

function fits(opener: Delimiter, closer: Delimiter, text: string): boolean {
  if (opener.sign !== closer.sign) return false;
  if (opener.kind === "mark" && closer.kind === "mark") return true;
  const operator = opener.kind === "operator" || closer.kind === "operator";
  if (operator && !inOneWord(opener, closer, text)) return false;
  // A closer may be longer than its opener, as when italics end in a glob's star. Three signs or more may be split.
  const longer = closer.kind === "edge" && spare(closer) > spare(opener);
  return spare(opener) === spare(closer) || longer || opener.length > 2 || closer.length > 2;
}
