import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { speakable } from "../lib/feature-mirror.ts";
import { hasSpeech } from "../lib/feature-voice.ts";
import { eachHost, labels, prepared } from "./rig/index.ts";
import { Server } from "./rig/server.ts";

/** Every provider at once. A recording's bytes are its words. */
class Ears extends Server {
  readonly heard = [];
  failure?: [status: number, body: string];

  protected async handle({ url, headers }, body, response) {
    const key = headers["x-goog-api-key"] ?? headers.authorization;
    if (this.failure) return response.writeHead(this.failure[0]).end(this.failure[1]);
    if (url.endsWith(":generateContent")) {
      const { mimeType, data } = JSON.parse(body).contents[0].parts[1].inlineData;
      this.heard.push([url, key, mimeType]);
      const content = { parts: [{ text: atob(data) }] };
      return response.end(JSON.stringify({ candidates: [{ content, finishReason: "STOP" }] }));
    }
    const form: any = await new Response(body, { headers }).formData();
    this.heard.push([url, key, form.get("model"), form.get("language"), form.get("file").name]);
    response.end(JSON.stringify({ text: await form.get("file").text() }));
  }
}

test("markers alone are no speech", () => {
  for (const none of ["", " \n", "[BLANK_AUDIO]", "(silence)", "[ Silence ]\n[Music]", "*wind*", "♪ ...", "（無音）"])
    assert.equal(hasSpeech(none), false, none);
  for (const some of ["no", "7", "はい", "(laughs) ship it", "[BLANK_AUDIO] go"]) assert.ok(hasSpeech(some), some);
});

test("an answer is spoken without its marks and code", () => {
  const answer = "# Done\n\nSee **`a.ts`** & [docs](https://x.example/). `rm -rf x`\n\n```sh\nmake all\n```\n\nBye";
  assert.equal(speakable(answer), "Done\nSee a.ts & docs.\nBye");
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
    world.write("agent/auth.json", { groq: key("groq-key"), mistral: key("m-key"), google: key("g-key"), openai });
    const first = world.start();
    await first.types("/telegram-connect");

    const note = owner.sends("voice", "run the tests");
    const offer = await owner.gets("How should voice notes become text?");
    assert.deepEqual(
      labels(offer).filter((label) => !label.includes("Whisper")),
      ["Groq", "Mistral", "Google", "Send as a file"],
    );
    await owner.asks("typed meanwhile", "echo: typed meanwhile");
    await world.quiet();
    await first.kill();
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
    world.configure({ transcription: { use: "openai" } });
    owner.sends("voice", "never heard", {}, { caption: "no key" });
    await owner.taps("Send as a file", await owner.gets("a subscription does not count"));
    assert.match((await model.receives("no key")).prompt, /\.ogg$/);
    const own = { baseUrl: `${ears.url}/own/`, keyVariable: "OWN_KEY", model: "mine", language: "de" };
    world.configure({ transcription: own });
    owner.sends("voice", "eigener Server");
    await model.receives("- eigener Server");
    assert.deepEqual(ears.heard, [
      ["/groq/openai/v1/audio/transcriptions", "Bearer groq-key", "whisper-large-v3-turbo", null, "voice.ogg"],
      ["/mistral/v1/audio/transcriptions", "Bearer m-key", "voxtral-mini-latest", null, "voice.ogg"],
      ["/google/v1beta/models/gemini-flash-latest:generateContent", "g-key", "audio/ogg"],
      ["/own/audio/transcriptions", "Bearer own-key", "mine", "de", "voice.ogg"],
    ]);
  });
});

test("Whisper, handlers, round notes, silence and spoken answers", {
  skip: process.platform === "win32",
}, async (t) => {
  const { owner, model, world } = await prepared(t);
  // Stand-ins: the first copies its input, and the others give their model's name and the recording.
  const install = (name, script) => chmodSync(world.write(`bin/${name}`, `#!/bin/sh\n${script}`), 0o755);
  install("ffmpeg", 'for last; do :; done; cp "$4" "$last"');
  install("whisper-cli", 'basename "$2"; cat "$8"');
  install("whisper", '(basename "$3"; cat "$1") > "$7/$(basename "$1" .wav).txt"');
  world.write(".cache/whisper/base.pt", "model");
  const PATH = `${join(world.home, "bin")}:/usr/bin:/bin`;
  await world.start({ env: { PATH } }).types("/telegram-connect");

  owner.sends("voice", "one");
  assert.deepEqual(labels(await owner.gets("How should")), ["Whisper on this machine", "Send as a file"]);
  await owner.taps("Whisper");
  await model.receives("- base.pt\none");
  world.write("whisper.cpp/models/ggml-base.bin", "model");
  owner.sends("video_note", "two");
  await model.receives("- ggml-base.bin\ntwo");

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
