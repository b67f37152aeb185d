import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { decode, decodeUnicode, encode, readText } from "../lib/base-bytes.ts";
import { parseSettings } from "../lib/settings-parse.ts";

const ENCODINGS = ["utf-8", "utf-16le", "utf-16be"] as const;

function inPage(text, page) {
  const bytes = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  const table = new TextDecoder(`windows-${page}`).decode(bytes, { stream: true });
  return Uint8Array.from([...text], (char) => table.indexOf(char));
}

test("Unicode text reads back with its encoding, with or without a BOM", async () => {
  const texts = ['{\r\n  "a": "é€😀"\r\n}', "hi", "Привет, мир", "Привет", "你好，世界\n再见\n", "Zażółć gęślą jaźń"];
  for (const text of texts)
    for (const encoding of ENCODINGS)
      for (const bom of [true, false]) {
        const bytes = encode(text, { encoding, bom });
        assert.deepEqual(decodeUnicode(bytes), { text, encoding, bom });
        assert.equal(await decode(bytes), text);
      }
});

test("whatever reads as Unicode is written back byte for byte", () => {
  const encoded = fc
    .tuple(fc.string({ unit: "binary" }), fc.constantFrom(...ENCODINGS), fc.boolean())
    .map(([text, encoding, bom]) => encode(text, { encoding, bom }));
  fc.assert(
    fc.property(fc.oneof(encoded, fc.uint8Array()), (bytes) => {
      const read = decodeUnicode(bytes);
      if (read) assert.deepEqual(encode(read.text, read), Buffer.from(bytes));
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("Windows code pages read right", async () => {
  const samples = {
    1252: ["café €5 “quoted”", "naïve", "£10", "Größe: 5 m²", "1,Niño\n2,Peña\n3,Muñoz", "crème brûlée à la française"],
    1251: [
      "Привет",
      "Съешь же еще этих мягких французских булок, да выпей чаю.",
      "Это обычный русский текст, который был сохранён в старой кодировке.",
      "// Проверка входных данных\nfunction check(input) { return input.length > 0 && other(input); }",
    ],
    1250: [
      "Dzień dobry, proszę o przesłanie faktury.",
      "Wczoraj poszliśmy na długi spacer nad rzekę, a później piliśmy gorącą herbatę w małej kawiarni.",
    ],
    1253: ["Αυτό είναι ένα απλό ελληνικό κείμενο για τη δοκιμή."],
  };
  for (const [page, texts] of Object.entries(samples))
    for (const text of texts) {
      assert.equal(decodeUnicode(inPage(text, page)), undefined);
      assert.equal(await decode(inPage(text, page)), text);
    }
});

test("an empty file, a coloured log and UTF-8 cut short are text", async () => {
  assert.equal(await decode(new Uint8Array()), "");
  assert.equal(await decode(Buffer.from("\x1b[31mred\x1b[0m\n")), "\x1b[31mred\x1b[0m\n");
  assert.equal(await decode(Buffer.from("Привет, мир").subarray(0, -1)), "Привет, ми\ufffd");
  assert.equal((await readText(Buffer.from("Привет, мир").subarray(0, -1))).guess, "damaged UTF-8");
});

test("binary data is no text", async () => {
  const samples = [
    Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"),
    Buffer.from("ffd8ffe000104a4649460001", "hex"),
    Buffer.from([0, 1, 2, 3]),
    Buffer.from([1, 2, 3, 4, 5]),
    Buffer.alloc(64),
    gzipSync("some text"),
  ];
  for (const bytes of samples) assert.equal(await decode(bytes), undefined, bytes.toString("hex"));
  const noise = fc.array(fc.noBias(fc.nat(255)), { minLength: 256, maxLength: 600 });
  await fc.assert(
    fc.asyncProperty(noise, async (bytes) => (await decode(Uint8Array.from(bytes))) === undefined),
    { seed: 1 },
  );
});

test("a few foreign words are read by the owner's language, and a guess is called one", async () => {
  const english = "const greeting = load(options); // the text that is shown to the user\n".repeat(1000);
  for (const [words, hex, language, guess] of [
    ["こんにちは", "82b182f182c982bf82cd", "ja", undefined],
    ["設定", "90dd92e8", "ja", undefined],
    ["こんにちは", "82b182f182c982bf82cd", "en", "Shift_JIS"],
    ["設定を保存", "90dd92e882f095db91b6", "zh-hans", "Shift_JIS"],
    ["你好世界", "c4e3bac3cac0bde7", "zh-hans", undefined],
    ["你好世界", "c4e3bac3cac0bde7", "en", "GBK"],
    ["你好世界", "c4e3bac3cac0bde7", "ja", "GBK"],
    ["設定檔案", "b35da977c0c9aed7", "zh-hant", undefined],
    ["안녕하세요", "bec8b3e7c7cfbcbcbfe4", "ko", undefined],
    ["Привет", "cff0e8e2e5f2", "ru", undefined],
    ["café", "636166e9", "ru", "windows-1252"],
    ["Größe", "4772f6df65", "ja", "windows-1252"],
    ["café", "636166e9", "fr", undefined],
    ["dzień", "647a6965f1", "pl", "windows-1250"],
  ]) {
    const bytes = Buffer.concat([Buffer.from(english), Buffer.from(hex, "hex"), Buffer.from(" ends here\n")]);
    const read = await readText(bytes, language);
    assert.deepEqual([read.text.slice(english.length), read.guess], [`${words} ends here\n`, guess], language);
  }
});

test("settings take their words in any case, and name a pasted fence or curly quote", () => {
  const text =
    '{"whenBusy":"Steer","transcription":{"use":"GROQ"},"approvals":{"rules":[{"tool":"Ask","action":"Deny"}]}}';
  const { whenBusy, transcription, approvals } = parseSettings(text).settings;
  assert.deepEqual(
    [whenBusy, transcription.use, approvals.rules],
    ["steer", "groq", [{ tool: "Ask", action: "deny" }]],
  );
  assert.throws(() => parseSettings("```json\n{}\n```"), /line 1: this is a Markdown code fence/);
  assert.throws(() => parseSettings("{}\n```"), /line 2: this is a Markdown code fence/);
  assert.throws(() => parseSettings("{“footer”: true}"), /curly quote/);
});
