import assert from "node:assert/strict";
import { chmodSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { speakable } from "../lib/feature-spoken-answers.ts";
import { hasSpeech } from "../lib/feature-voice.ts";
import { blamesModel, formatOf } from "../lib/feature-voice-transcribe.ts";
import { isEnglishOnly, languageCode } from "../lib/feature-voice-ways.ts";
import { Ears } from "./rig/ears.ts";
import { eachHost, labels, prepared } from "./rig/index.ts";

test("markers alone are no speech", () => {
  for (const none of ["", " \n", "[BLANK_AUDIO]", "(silence)", "[ Silence ]\n[Music]", "*wind*", "♪ ...", "（無音）"])
    assert.equal(hasSpeech(none), false, none);
  for (const some of ["no", "7", "はい", "(laughs) ship it", "[BLANK_AUDIO] go"]) assert.ok(hasSpeech(some), some);
});

test("an answer is spoken without its marks and code", () => {
  const answer = "# Done\n\nSee **`a.ts`** & [docs](https://x.example/). `rm -rf x`\n\n```sh\nmake all\n```\n\nBye";
  assert.equal(speakable(answer), "Done\nSee a.ts & docs.\nBye");
});

test("a recording's format is read from its bytes", () => {
  for (const [head, name, extension, convert] of [
    ["OggS", "a.mp3", "ogg"],
    ["ID3\x04", "a.ogg", "mp3"],
    ["\xff\xfb\x90", "a.ogg", "mp3"],
    ["\0\0\0\x1cftypM4A ", "a.ogg", "m4a"],
    ["RIFF\n\0\0\0WAVE", "a.ogg", "wav"],
    ["fLaC", "a.ogg", "flac"],
    ["\x1aE\xdf\xa3", "a.ogg", "webm"],
    ["\0\0 padded", "a.mp3", "mp3"],
    ["\0\0\0\x1cftypisom", "a.mp4", "mp4", true],
    ["\0\0\0\x1cftyp3gp4", "a.m4a", "m4a", true],
    ["#!AMR\n", "a.amr", "amr", true],
    ["\xff\xf1", "a.aac", "aac", true],
  ] as const) {
    const format = formatOf(Buffer.from(head, "latin1"), name);
    assert.deepEqual([format.extension, format.convert], [extension, convert], head);
  }
});

test("a refusal of the model is told from other failures", () => {
  for (const [status, error, blames] of [
    [404, { code: "model_not_found", message: "Nope" }, true],
    [400, { code: "model_decommissioned", message: "Nope" }, true],
    [400, { type: "invalid_model", message: "Nope" }, true],
    [400, { param: "model", message: "Nope" }, true],
    [400, { message: "Invalid model: voxtral-mini-latest" }, true],
    [404, { code: 404, message: "models/gemini-flash-latest is not supported for generateContent" }, true],
    [422, { message: "The model is no longer served" }, true],
    [410, { message: "Gone" }, true],
    [404, { message: "Not Found" }, false],
    [400, { message: "Invalid file format" }, false],
    [429, { message: "Rate limit reached for model whisper-large-v3" }, false],
    [503, { message: "The model is not available now" }, false],
  ] as const)
    assert.equal(blamesModel(status, { error }, error.message), blames, error.message);
});

test("languages are bare codes, and English models are known by name", () => {
  const given = ["pt-BR", "zh_CN", "DE", "English", "en-GB", "auto", undefined];
  assert.deepEqual(given.map(languageCode), ["pt", "zh", "de", "en", "en", undefined, undefined]);
  for (const name of ["ggml-base.en.bin", "ggml-small.en-q5_1.bin", "medium.en.pt", "ggml-distil-large-v3.bin"])
    assert.ok(isEnglishOnly(name), name);
  for (const name of ["ggml-large-v3-turbo.bin", "/a.en.b/base.pt", "ggml-distil-large-v3-de.bin"])
    assert.ok(!isEnglishOnly(name), name);
});

eachHost((host) => {
  test("one tap picks a provider for good, even after a restart, and no note is lost", async (t) => {
    const ears = await new Ears().listen();
    t.after(() => ears.close());
    const { owner, model, world } = await prepared(t, { host, env: { OWN_KEY: "own-key" } });
    const { providers } = JSON.parse(world.read("agent/models.json"));
    for (const [id, path] of Object.entries({ groq: "/openai/v1", mistral: "", google: "/v1beta", openai: "/v1" }))
      providers[id] = { baseUrl: `${ears.url}/${id}${path}` };
    world.write("agent/models.json", { providers });
    const key = (key) => ({ type: "api_key", key });
    const openai = { type: "oauth", access: "subscription", refresh: "r", expires: Date.now() + 1e9 };
    const keys = { groq: key("groq-key"), mistral: key("m-key"), google: key("g-key") };
    world.write("agent/auth.json", { ...keys, openai });
    const first = world.start();
    await first.types("/telegram-connect");

    const note = owner.sends("voice", "run the tests");
    const offer = await owner.gets("How should voice notes become text?");
    assert.deepEqual(
      labels(offer).filter((label) => !label.includes("Whisper")),
      ["Groq", "Mistral", "Google", "Send as a file"],
    );
    await owner.asks("typed meanwhile", "echo: typed meanwhile");
    world.configure({ transcription: { use: "openai" } });
    owner.sends("voice", "never heard", {}, { caption: "no key" });
    await owner.taps("Send as a file", await owner.gets("a subscription does not count"));
    assert.match((await model.receives("no key")).prompt, /\.ogg$/);
    await owner.gets("echo: no key");
    await world.quiet();
    await first.kill();
    world.configure();
    world.write("agent/auth.json", { ...keys, openai: key("o-key") });
    world.start();
    assert.deepEqual(ears.heard, []);
    assert.equal(await owner.taps("Groq", offer), "Saved.");
    assert.equal((await owner.gets(/echo:.*run the tests/s)).replyTo, note.id);
    assert.equal(JSON.parse(world.read("agent/telegram.json")).transcription.use, "groq");

    ears.failure = [401, '{"error":{"message":"Invalid key groq-key"}}'];
    owner.sends("voice", "second try");
    await owner.gets("No transcript: Groq: HTTP 401: Invalid key …");
    ears.failure = undefined;
    await owner.taps(/^Voice notes: Groq/, await owner.asks("/settings"));
    await owner.taps("Mistral");
    await owner.taps("Retry");
    await model.receives("- second try");

    world.configure({ transcription: { use: "Google" } });
    owner.sends("voice", "by gemini");
    await model.receives("- by gemini");
    const own = { baseUrl: `${ears.url}/own/`, keyVariable: "OWN_KEY", model: "mine", language: "de" };
    world.configure({ transcription: own });
    owner.sends("voice", "eigener Server");
    await model.receives("- eigener Server");

    world.configure({ transcription: { use: "openai", language: "fr-CA" } });
    ears.failure = [404, '{"error":{"message":"It is gone.","code":"model_not_found"}}'];
    owner.sends("voice", "ID3 bonjour");
    const retired = await owner.gets('It is gone. For another model than gpt-transcribe, set "transcription.model"');
    ears.failure = undefined;
    await owner.taps("Retry", retired);
    await model.receives("- ID3 bonjour");
    world.configure({ transcription: { use: "openai", language: "fr", model: "whisper-1" } });
    owner.sends("voice", "encore", { mime_type: "audio/x-m4a" });
    await model.receives(".m4a\n\n[outputs]\n- encore");
    assert.deepEqual(ears.heard, [
      ["/groq/openai/v1/audio/transcriptions", "Bearer groq-key", "whisper-large-v3-turbo", null, "voice.ogg"],
      ["/mistral/v1/audio/transcriptions", "Bearer m-key", "voxtral-mini-latest", null, "voice.ogg"],
      ["/google/v1beta/models/gemini-flash-latest:generateContent", "g-key", "audio/ogg"],
      ["/own/audio/transcriptions", "Bearer own-key", "mine", "de", "voice.ogg"],
      ["/openai/v1/audio/transcriptions", "Bearer o-key", "gpt-transcribe", ["fr"], "voice.mp3"],
      ["/openai/v1/audio/transcriptions", "Bearer o-key", "whisper-1", "fr", "voice.m4a"],
    ]);
  });
});

/** As whisper.cpp 1.8.3 does, it begins with an empty line and a space, and exits with 0 after these two errors. */
const WHISPER_CLI = `
[ "$4" = xx ] && { echo "error: unknown language '$4'" >&2; yes '  -h, --help' | head -70 >&2; exit 0; }
grep -q noise "$8" && { echo "error: failed to read audio file '$8'" >&2; exit 0; }
[ -s "$2" ] || { echo "error: failed to initialize whisper context" >&2; exit 3; }
printf '\\n '; basename "$2"; cat "$8"`;

test("Whisper, handlers, round notes, silence and spoken answers", {
  skip: process.platform === "win32",
}, async (t) => {
  const { owner, model, world } = await prepared(t);
  // Stand-ins: the first copies its input, and the others give their model's name and the recording.
  const install = (name, script) => chmodSync(world.write(`bin/${name}`, `#!/bin/sh\n${script}`), 0o755);
  install("ffmpeg", 'for last; do :; done; cp "$4" "$last"');
  install("whisper-cli", WHISPER_CLI);
  install("whisper", '(basename "$3"; cat "$1") > "$7/$(basename "$1" .wav).txt"');
  world.write(".cache/whisper/base.pt", "model");
  const PATH = `${join(world.home, "bin")}:/usr/bin:/bin`;
  await world.start({ env: { PATH } }).types("/telegram-connect");

  owner.sends("voice", "one");
  assert.deepEqual(labels(await owner.gets("How should")), ["Whisper on this machine", "Send as a file"]);
  await owner.taps("Whisper");
  await model.receives("- base.pt\none");
  world.write("whisper.cpp/models/ggml-medium.en.bin", "a larger model");
  owner.sends("voice", "un");
  await model.receives("- base.pt\nun");
  rmSync(join(world.home, ".cache/whisper"), { recursive: true });
  owner.sends("voice", "deux", {}, { from: { id: owner.id, language_code: "fr" } });
  await owner.gets("ggml-medium.en.bin knows only English");
  world.write("whisper.cpp/models/ggml-base.bin", "model");
  await owner.taps("Retry");
  await model.receives("- ggml-base.bin\ndeux");
  owner.sends("voice", "noise");
  await owner.gets(/No transcript.*failed to read audio file/);
  world.configure({ transcription: { use: "whisper", language: "xx" } });
  owner.sends("voice", "lost");
  await owner.gets(/No transcript.*unknown language 'xx'/);
  world.configure({ transcription: { use: "whisper", model: world.write("empty.bin", "") } });
  owner.sends("voice", "lost");
  await owner.gets("empty.bin could not be loaded");
  world.configure({ transcription: { use: "whisper", language: "en-GB" } });
  owner.sends("voice", "cheers");
  await model.receives("- ggml-medium.en.bin\ncheers");
  world.configure({ transcription: { use: "whisper" } });
  owner.sends("video_note", "two");
  await owner.gets(/echo:.*ggml-base.bin\s+two/s);

  const inboundHandlers = [{ type: "voice", template: "cat" }];
  const outboundHandlers = [{ type: "voice", template: "sh -c 'cat > $0' {ogg}", output: "ogg" }];
  world.configure({ transcription: { use: "whisper" }, voiceReplies: "mirror", inboundHandlers, outboundHandlers });
  const held = model.hold();
  owner.sends("video_note", "three");
  assert.match((await held).prompt, /\[outputs\]\n- three$/);
  (await held).answer("It **works** --> now.\n\n```\ncode");
  const spoken = await owner.gets(/\.ogg$/);
  assert.deepEqual([spoken.file.as, String(spoken.file.bytes), spoken.silent], ["voice", "It works → now.", true]);
  await owner.asks("typed", "echo: typed");

  world.configure({ inboundHandlers: [...inboundHandlers, { type: "video", template: "echo seen {type}" }] });
  owner.sends("video_note", "four");
  await model.receives("- seen video");
  owner.sends("voice", "(silence)", {}, { caption: "with a caption" });
  assert.match((await model.receives("with a caption")).prompt, /\.ogg$/);
  const { id } = owner.sends("voice", "[BLANK_AUDIO]");
  await owner.gets("No speech was heard");
  await owner.asks("after", "echo: after");
  assert.ok(!model.prompts.some((prompt) => prompt.includes(`voice-${id}-`)));
  await owner.taps("Send the file anyway");
  assert.match((await model.receives(`voice-${id}-`)).prompt, /\.ogg$/);

  world.configure();
  owner.forgets();
  const plain = owner.sends("voice", "five");
  await owner.taps("Send as a file", await owner.gets("How should"));
  assert.match((await model.receives(`voice-${plain.id}-`)).prompt, /\.ogg$/);
  assert.equal(JSON.parse(world.read("agent/telegram.json")).transcription.use, "off");
  assert.equal(owner.chat.filter(({ file }) => file).length, 1);
});
