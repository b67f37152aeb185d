import assert from "node:assert/strict";
import { test } from "node:test";
import { SealingKey, seal } from "../lib/base-seal.ts";
import { holdsKey, mayAnswer, refusalOf, splitLoginArgs, withoutAnswers } from "../lib/feature-login-words.ts";
import { connected, eachHost, labels } from "./rig/index.ts";
import { asked, assertNoLeak, credentials, SECRET, WITH_PROVIDERS } from "./rig/signing-in.ts";

test("keys and codes are told from prompts", () => {
  const cases: [text: string, whileAsked: boolean, late: boolean][] = [
    ["sk-ant-api03-Ab3dEf6hIj9kLm2nOp5qRs8t", true, true],
    ["use sk-ant-api03-Ab3dEf6hIj9kLm2nOp5qRs8t for it", true, true],
    ["0123456789abcdef0123456789abcdef.AbCdEfGh12345678", true, true],
    ["aBcDeFgHiJkLmNoP", true, true],
    ["4/0AbCd-ef_12#state", true, true],
    ["http://localhost:1455/auth/callback?code=ac_1&state=x", true, true],
    ["the key is my-own-key-123", true, true],
    ["here it is 9f8e7d6c5b4a39 thanks", true, false],
    ["“own_Ab3dEf6hIj9k”", true, true],
    ["\u200bown_Ab3dEf6hIj9k", true, true],
    ["own_Ab3d—Ef6hIj9k", true, true],
    ["密钥是own_Ab3dEf6hIj9k。", true, false],
    ["481516", true, false],
    ["!pass show openai", true, false],
    ["$OPENAI", true, false],
    ["https://example.com/issues/12", true, false],
    ...[
      "continue",
      "Yes!",
      "2",
      "fix the failing tests",
      "src/login-form.ts",
      "that’s all—thanks",
      "继续修复这个登录页面的所有错误",
    ].map((text): [string, boolean, boolean] => [text, false, false]),
  ];
  assert.deepEqual(
    cases.map(([text]) => [text, mayAnswer(text), holdsKey(text)]),
    cases,
  );
});

test("the words after /login are a provider, and perhaps a key", () => {
  const cases = [
    ["", "", ""],
    ["github-copilot", "github-copilot", ""],
    ["Google Vertex AI", "Google Vertex AI", ""],
    ["llama.cpp", "llama.cpp", ""],
    ["openai  sk-abc", "openai", "sk-abc"],
    ["openai\n!cat key", "openai", "!cat key"],
    ["sk-abc", "", "sk-abc"],
    ["openai=a1b2c3", "", "openai=a1b2c3"],
    ["a1b2c3d4e5 openai", "", "a1b2c3d4e5 openai"],
  ];
  assert.deepEqual(
    cases.map(([args]) => [args, ...Object.values(splitLoginArgs(args))]),
    cases,
  );
});

test("a key that Pi would run or expand is refused", () => {
  const refusal = (key) => refusalOf(key, true, { http_proxy: "x" }) ?? "";
  assert.match(refusal("!id"), /command/);
  for (const key of ["$HOME", "a$B", "http_proxy", "OPENAI_API_KEY"]) assert.match(refusal(key), /expand/, key);
  for (const key of ["my key", "sk—abc", "a\nb"]) assert.match(refusal(key), /no spaces/, key);
  for (const key of ['"sk-abc"', "GROQ_API_KEY=abc"]) assert.match(refusal(key), /key alone/, key);
  assert.match(refusal("k".repeat(4096)), /too long/);
  for (const key of ["sk-a!b", "AKIA0123ABCD", "a/b+c=="]) assert.equal(refusal(key), "", key);
});

test("an error loses the answers that it quotes, in each form", () => {
  const answers = ["http://localhost/cb?code=4%2Fabcdef&state=s", "a+b/cdef", ""];
  assert.equal(withoutAnswers("bad 4/abcdef, a%2Bb%2Fcdef", answers), "bad [redacted], [redacted]");
});

test("a sealed text opens only with its key", () => {
  const key = new SealingKey();
  const sealed = seal("clé", key.publicKey);
  assert.deepEqual([key.open(sealed), new SealingKey().open(sealed), key.open("a.b")], ["clé", undefined, undefined]);
});

eachHost((host) => {
  test("a key, a pasted address and a device code sign in, and no secret is left anywhere else", async (t) => {
    const rig = await connected(t, { host, ...WITH_PROVIDERS });
    const { owner, world, model } = rig;
    const list = await owner.asks("/login", "Pick a provider");
    assert.equal(labels(list)[0], "✓ scripted");

    const card = await asked(rig, () => owner.taps("scripted", list));
    owner.replies(card, `!touch ran-${SECRET}`);
    await owner.gets("run it as a command");
    owner.replies(card, `$${SECRET}`);
    await owner.gets("environment variable");
    await owner.asks("what is two and two", "echo:");
    const sent = owner.replies(card, ` key-${SECRET}\n`);
    await owner.gets("Signed in to scripted");
    assert.deepEqual(credentials(world).scripted, { type: "api_key", key: `key-${SECRET}` });
    owner.forgets();
    owner.replies(sent, "go on");
    await owner.gets("echo:");
    assert.equal(model.requests.at(-1).response.req.headers.authorization, `Bearer key-${SECRET}`);

    const late = [
      () => owner.edits(sent, `other words ${SECRET}`),
      () => owner.replies(card, `a late ${SECRET} reply`),
      () => owner.says(`again-${SECRET}`),
      () => owner.says(`/logn scripted ${SECRET}`),
    ];
    for (const send of late) {
      owner.forgets();
      send();
      await owner.gets("No sign-in was waiting");
    }
    owner.says(`/login scripted inline-${SECRET}`);
    await owner.gets("Signed in to scripted");
    assert.equal(credentials(world).scripted.key, `inline-${SECRET}`);

    await asked(rig, () => owner.says("/login paste"));
    await owner.gets("/authorize?a=1&b=2");
    owner.says(`http://localhost:1/callback?code=bad${SECRET}`);
    await owner.gets(/^Not signed in to Paste <Corp>: .*invalid_grant: \[redacted\]/);
    await asked(rig, () => owner.taps("Try again"));
    owner.says(`http://localhost:1/callback?code=good${SECRET}&state=1`);
    await owner.gets("Signed in to Paste <Corp>");
    assert.equal(credentials(world)["paste-corp"].access, `good${SECRET}`);
    await owner.taps("Pick a model");
    await owner.gets("paste-corp/alpha");

    owner.says("/login Device Corp");
    await asked(rig, () => owner.taps("Region us"));
    await owner.taps("Leave empty");
    await owner.gets("WXYZ-1234");
    world.write("project/approved", "");
    await owner.gets("Signed in to Device Corp");
    assert.equal(credentials(world)["device-corp"].access, "device-us-");

    const run = await rig.busy();
    for (const word of ["", "/cancel", "never mind", "stop"]) {
      assert.ok(!run.closed, "only a stop ends the run too");
      const open = await asked(rig, () => owner.says("/login paste-corp"));
      await (word ? owner.replies(open, word) : owner.taps("Cancel", open));
      await owner.gets("it was cancelled");
    }
    await asked(rig, () => owner.says("/login scripted"));
    await world.skip(16 * 60_000);
    await owner.gets("nothing came in time");

    await assertNoLeak(rig);
    assert.match(world.read("project/seen.jsonl"), /go on/);
  });
});
