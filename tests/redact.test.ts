import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { redactor, withoutUnfinishedSecret } from "../lib/base-redact.ts";

const body = (length) => "Zq7Xw2Vk9Jm4".repeat(9).slice(0, length);
const HALF = ["AAH", "tR5_uY8", "-sk-", "nB3pL6cD1fG0hK2jM4sW7"].join("");
const TOKEN = `7654321098:${HALF}`;
const pem = (edge) => `-----${edge} RSA PRIVATE ${"KEY"}-----`;
const KEYS = [
  ["1234567890:", "AA", body(33)],
  ["sk-", body(48)],
  ["sk-", "proj-", body(30), "_", body(30)],
  ["sk-", "ant-api03-", body(90)],
  ["AI", "za", body(35)],
  ["AK", "IA", body(16).toUpperCase()],
  ["gh", "p_", body(36)],
  ["github", "_pat_", body(22), "_", body(59)],
  ["gl", "pat-", body(20)],
  ["xo", "xb-", "1234567890-1234567890123-", body(24)],
  ["sk", "_live_", body(24)],
  ["np", "m_", body(36)],
  ["h", "f_", body(34)],
  ["eyJ", "hbGciOi", body(20), ".", body(40), ".", body(43)],
  [pem("BEGIN"), "\n", body(64), "\n", body(64), "\n", pem("END")],
  [pem("BEGIN"), "\\n", body(64), "\\n", pem("END")],
  [pem("BEGIN"), " ", body(64), " ", pem("END")],
].map((pieces) => pieces.join(""));
const redact = redactor(TOKEN, true);

test("the token is masked in every spelling, whatever the setting", () => {
  for (const setting of [false, true, []])
    for (const spelling of [TOKEN, HALF, encodeURIComponent(TOKEN), TOKEN.replace(/[_-]/g, "\\$&")])
      assert.equal(redactor(TOKEN, setting)(`/bot${spelling}/getMe`), "/bot[redacted]/getMe");
  assert.equal(redactor("12:short", false)("12:short is short"), "[redacted] is short");
  assert.equal(redactor("", true)("no token yet"), "no token yet");
});

test("well-known keys are masked unless that is turned off", () => {
  for (const key of KEYS) {
    assert.equal(redact(`KEY="${key}". Or ${key}.`), 'KEY="[redacted]". Or [redacted].');
    assert.equal(redactor(TOKEN, false)(key), key);
  }
  assert.equal(redact(`aws_secret_access_key = ${body(40)}`), "aws_secret_access_key = [redacted]");
});

test("an unclosed private key is masked to the end of its code block or of the text", () => {
  assert.equal(redact(`Here:\n${pem("BEGIN")}\n${body(64)}\nZq`), "Here:\n[redacted]");
  assert.equal(redact(`\`\`\`\n${pem("BEGIN")}\n${body(64)}\n\`\`\`\nMore.`), "```\n[redacted]\n```\nMore.");
});

test("ordinary code and prose are left alone", () => {
  for (const text of [
    "task-management-system-for-large-teams and disk-usage-2024-Report-Final",
    '<div class="sk-folding-cube-container-large">',
    "npm_config_registry_with_a_very_long_name hf_hub_download(repo_id)",
    "1700000000:da39a3ee5e6b4b0d3255bfef95601890afd80709",
    "Set sk-... or xoxb-your-bot-token-goes-here in ASIA",
    `if (text.startsWith("${pem("BEGIN")}")) {\n  parse(text);\n}`,
    "-----BEGIN PUBLIC KEY-----\nMFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE",
  ])
    assert.equal(redact(text), text);
});

test("the user's patterns add to the built-in ones", () => {
  assert.equal(redactor(TOKEN, ["pin \\d+"])(`pin 1234, ${KEYS[1]}`), "[redacted], [redacted]");
  assert.equal(redactor(TOKEN, ["x*"])("a xx b"), "a [redacted] b");
  assert.equal(redactor(TOKEN, ["red|act"])(`red ${TOKEN}`), "[redacted] [redacted]");
});

test("masking twice changes nothing", () => {
  const pieces = fc.constantFrom(...KEYS, TOKEN, HALF, pem("BEGIN"), " ", "\n", "-", "_", ".", "sk-", "red", "7");
  const mask = redactor(TOKEN, ["red+", "7*"]);
  fc.assert(
    fc.property(fc.array(pieces), (list) => {
      for (const each of [redact, mask]) {
        const once = each(list.join(each === mask ? " " : ""));
        assert.equal(each(once), once);
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("long repetitive text is got through", () => {
  for (const piece of ["sk-", "1", "a-", "eyJ", "-----BEGIN ", "SG.", "\\", " "])
    assert.equal(typeof redact(withoutUnfinishedSecret(piece.repeat(200_000), TOKEN)), "string");
});

test("no prefix of a streamed text shows a telling piece of a secret", () => {
  const own = [TOKEN, HALF, encodeURIComponent(TOKEN), TOKEN.replace(/[_-]/g, "\\$&")];
  for (const secret of [...own, ...KEYS, `aws_secret_access_key=${body(40)}`]) {
    const text = `Use ${secret} now`;
    for (let end = 0; end <= text.length; end++) {
      const prefix = text.slice(0, end);
      assert.doesNotMatch(redact(withoutUnfinishedSecret(prefix, TOKEN)), /Zq7|AAHt|7654|uY8|nB3|sW7/i, prefix);
      if (own.includes(secret))
        assert.doesNotMatch(redactor(TOKEN, false)(withoutUnfinishedSecret(prefix, TOKEN)), /AAHt|uY8/);
    }
  }
});

test("ordinary text and finished secrets are not held back", () => {
  for (const text of ["", "Hello", "The", "A", "I count 7", "In 2024", "a task-list", TOKEN, KEYS[1], "sk-abc and"])
    assert.equal(withoutUnfinishedSecret(text, TOKEN), text);
});
