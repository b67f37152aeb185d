// Masks the bot token and well-known key shapes in outgoing text.

export const TOKEN_VARS = ["TELEGRAM_BOT_TOKEN", "TELEGRAM_BOT_KEY", "TELEGRAM_TOKEN", "TELEGRAM_KEY"] as const;

/** The tokens of all profiles, which stay secret whichever is in use. Pi may evaluate this file more than once. */
export function knownTokens(): Set<string> {
  const home = globalThis as { __piTelegramTokens__?: Set<string> };
  home.__piTelegramTokens__ ??= new Set();
  return home.__piTelegramTokens__;
}

/** The environment for a child program: ours, without any variable that holds `token` or another profile's token. */
export function envWithoutTokens(token: string): NodeJS.ProcessEnv {
  const env = { ...process.env };
  for (const name of TOKEN_VARS) delete env[name];
  const tokens = [token, ...knownTokens()].filter(Boolean);
  for (const name in env) {
    if (tokens.some((one) => env[name]?.includes(one))) delete env[name];
  }
  return env;
}

const MARK = "[redacted]";
/** A preview holds back the start of the token from this many characters on. Fewer also begin ordinary words. */
const MIN_TOKEN_PREFIX = 4;
/** A token that was cut short is still masked if it has this many characters of its secret half, after the colon. */
export const MIN_SECRET_CHARS = 12;
/** How far from the end an unfinished secret can begin. */
const MAX_UNFINISHED_LENGTH = 256;
/** Of a growing text, only this many last characters are masked. A message or a private key is shorter. */
export const MASKED_TAIL = 20_000;

const ALNUM = /[A-Za-z0-9]/;
const BASE64 = /[A-Za-z0-9+/]/;
const URLSAFE = /[\w-]/;
const DOTTED = /[\w.-]/;

/** How a key begins, what its body is made of, and the shortest body that counts. */
const SHAPES: [start: RegExp, body: RegExp, least: number][] = [
  [/(?:bot)?\d{6,12}(?::|%3[Aa])A/, URLSAFE, 30], // Telegram
  [/sk-/, URLSAFE, 20], // OpenAI, Anthropic, OpenRouter, DeepSeek
  [/AIza|GOCSPX-/, URLSAFE, 28], // Google
  [/ya29\./, DOTTED, 30], // Google OAuth
  [/AKIA|ASIA/, /[A-Z0-9]/, 16], // AWS
  [/(?<=(?:secret_access_key|SECRET_ACCESS_KEY|[sS]ecretAccessKey)["']? {0,4}[=:] {0,4}["']?)/, BASE64, 40],
  [/gh[pousr]_/, ALNUM, 30], // GitHub
  [/github_pat_/, /\w/, 30],
  [/gl(?:pat|dt|rt|ptt)-/, DOTTED, 20], // GitLab
  [/xox[abeprs]-|xapp-/, URLSAFE, 20], // Slack
  [/(?<=hooks\.slack\.com\/services\/)/, BASE64, 40],
  [/[sr]k_(?:live|test)_|whsec_/, ALNUM, 20], // Stripe
  [/npm_|hf_|gsk_|xai-|pplx-|r8_|do[opr]_v1_/, ALNUM, 30], // npm, Hugging Face, Groq, xAI, Perplexity, Replicate, DigitalOcean
  [/pypi-AgE|dckr_pat_|tskey-/, URLSAFE, 24], // PyPI, Docker, Tailscale
  [/SG\./, DOTTED, 60], // SendGrid
  [/AGE-SECRET-KEY-1/, ALNUM, 50],
  [/eyJhbGciOi|eyJ0eXAiOi/, DOTTED, 30], // JSON Web Tokens
];

/** The source of one pattern for all the shapes. `count` gives the quantifier for a body, such as `{20,}`. */
function shapes(count: (least: number) => string): string {
  const each = SHAPES.map(([start, body, least]) => `(?:${start.source})${body.source}${count(least)}`);
  // A key begins a word, or follows an escaped line break in JSON.
  return String.raw`(?:(?<![A-Za-z0-9])|(?<=\\[nrt]))(?:${each.join("|")})`;
}

const WHOLE_SHAPES = shapes((least) => `{${least},}`);
const BEGUN_SHAPES = shapes(() => "+");

/** A key, without the full stop that may follow it. */
const KEY = new RegExp(String.raw`${WHOLE_SHAPES}[A-Za-z0-9]*(?<!\.)`, "g");
/** Words joined by dashes, such as the CSS class `sk-folding-cube-container`. */
const WORDS = /^(?:(?:[a-z]{1,15}\d{0,2}|[A-Z]{1,15}|\d{1,4})(?:[-_.]{1,2}|$)){3,16}$/;

const LABEL = "[A-Z0-9 ]{0,20}PRIVATE KEY(?: BLOCK)?-----";
const HEADER = `-----BEGIN ${LABEL}`;
/** What can stand between a private key's header and its data: spaces, quotes and escaped line breaks. */
const GAP = String.raw`(?:[^A-Za-z]|\\[rn]){0,16}`;
/** A line break or key data. A header that code or prose only mentions is followed by neither. */
const AFTER_HEADER = String.raw`[ \t]{0,8}[\r\n]|\\[rn]\w|${GAP}${BASE64.source}{20}`;
/** The END line. A block without one ends with its code fence, or else with the text. */
const BLOCK_END = String.raw`-----END ${LABEL}|(?=\n\x60{3})|$`;
/** A private key in PEM or PGP form. */
const BLOCK = new RegExp(`${HEADER}(?=${AFTER_HEADER})[^]*?(?:${BLOCK_END})`, "g");

/** The start of a key, at the very end of the text. */
const OPEN_KEY = new RegExp(`(?:${BEGUN_SHAPES}|${HEADER}${GAP}${BASE64.source}*)$`, "g");

function maskKeys(text: string): string {
  return text.replace(BLOCK, MARK).replace(KEY, (key) => (WORDS.test(key) ? key : MARK));
}

/** The token and its secret half, each as a list with one pattern for each of its characters. */
function spellings(token: string): string[][] {
  const half = token.slice(token.indexOf(":") + 1);
  const secrets = half.length >= 8 && half !== token ? [token, half] : [token];
  return secrets.filter(Boolean).map((secret) => secret.split("").map(spell));
}

/** One character: plain, escaped for Markdown, or percent-encoded. */
function spell(char: string): string {
  if (ALNUM.test(char)) return char;
  const code = char.charCodeAt(0).toString(16);
  const percent = encodeURIComponent(char.toWellFormed()).replace(/^[^%]$/, `%${code.toUpperCase()}`);
  return String.raw`(?:\\?\u${code.padStart(4, "0")}|${percent}|${percent.toLowerCase()})`;
}

/** An answer that was stopped can break off inside the token, so the token's last characters are optional. */
function tokenPatterns(token: string): RegExp[] {
  return spellings(token).map((chars, index) => {
    const botIdLength = index === 0 ? token.indexOf(":") + 1 : 0;
    const least = botIdLength + MIN_SECRET_CHARS;
    const end = chars.slice(least).reduceRight((rest, char) => `(?:${char}${rest})?`, "");
    return new RegExp(chars.slice(0, least).join("") + end, "g");
  });
}

/** `setting` is false for bot tokens alone, true for key shapes too, or further regular expressions. */
export function redactor(token: string, setting: boolean | string[]): (text: string) => string {
  const own = [...new Set([token, ...knownTokens()])].flatMap(tokenPatterns);
  const sources = Array.isArray(setting) ? setting : [];
  // "[redacted]" itself matches first, so that the owner's patterns find nothing inside it.
  const extra = sources.map((source) => new RegExp(`\\[redacted\\]|${source}`, "gm"));
  return (text) => {
    for (const pattern of own) text = text.replace(pattern, MARK);
    if (setting) text = maskKeys(text);
    for (const pattern of extra) text = text.replace(pattern, (found) => found && MARK);
    return text;
  };
}

interface Patterns {
  token: string;
  /** The start of the token, or of its secret half, at the very end of the text. */
  open: RegExp[];
  /** The first characters of each of those. The whole patterns compile to 300 KB, so they run only after this one. */
  begun: RegExp;
  /** Masks the token and the key shapes. */
  redact: (text: string) => string;
  /** Masks the token alone. */
  own: (text: string) => string;
}

let known: Patterns | undefined;

/** Building these takes longer than using them, and the token rarely changes. */
function patterns(token: string): Patterns {
  if (known?.token === token) return known;
  const open = spellings(token).map((chars) => {
    // The text can also stop inside an escape.
    const rest = chars.slice(MIN_TOKEN_PREFIX).map((char) => String.raw`(?:${char}|(?:\\|%\w?)?$)`);
    return new RegExp(`${chars.slice(0, MIN_TOKEN_PREFIX).join("")}${rest.join("")}$`, "g");
  });
  const starts = spellings(token).map((chars) => chars.slice(0, MIN_TOKEN_PREFIX).join(""));
  const begun = new RegExp(starts.join("|"));
  known = { token, open, begun, redact: redactor(token, true), own: redactor(token, false) };
  return known;
}

/** Cuts from a streaming text any ending that could be the start of a secret, which masking would not yet recognise. */
export function withoutUnfinishedSecret(text: string, token: string): string {
  const { open, begun, redact, own } = patterns(token);
  /** Where the text's ending begins to match `pattern`, unless that ending is already complete enough to be masked. */
  const unfinished = (pattern: RegExp): number | undefined => {
    pattern.lastIndex = Math.max(0, text.length - MAX_UNFINISHED_LENGTH);
    const start = pattern.exec(text)?.index;
    if (start === undefined) return undefined;
    const mask = pattern === OPEN_KEY ? redact : own;
    // Some keys are recognised by the name before them, as in `secret_access_key=…`, so look back a little.
    const masked = mask(text.slice(Math.max(0, start - 40)));
    return masked.endsWith(text.slice(start)) ? start : undefined;
  };
  // A cut can land inside another secret, and leave that one unfinished.
  for (;;) {
    const possible = begun.test(text.slice(-MAX_UNFINISHED_LENGTH)) ? [...open, OPEN_KEY] : [OPEN_KEY];
    const starts = possible.flatMap((pattern) => unfinished(pattern) ?? []);
    if (starts.length === 0) return text;
    text = text.slice(0, Math.min(...starts));
  }
}
