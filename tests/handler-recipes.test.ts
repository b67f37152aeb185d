// The manual's handler recipes, as they stand there, with real programs.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync } from "node:fs";
import { createServer } from "node:http";
import { dirname } from "node:path";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { connected, prepared } from "./rig/index.ts";
import { blocks } from "./rig/manual.ts";
import { needs } from "./rig/programs.ts";

const recipe = (heading) => blocks("docs/handlers.md", "code", heading)[0].text;

/** Speech as Telegram records it. */
function spoken(words) {
  const input = execFileSync("espeak-ng", ["-v", "en-us", "-s", "130", "--stdout", words]);
  return execFileSync("ffmpeg", "-loglevel error -i - -c:a libopus -b:a 64k -f ogg -".split(" "), { input });
}

test(
  "real speech is recognised, echoed and handed to Pi",
  needs("espeak-ng", "ffmpeg", "pocketsphinx_continuous"),
  async (t) => {
    // Its free dictation cannot follow a synthetic voice, so it is given some sentences to choose from.
    const files = {
      "project/tasks.gram":
        "#JSGF V1.0; grammar tasks; public <task> = (run | show | stop) the (tests | changes | server);",
    };
    const settings = JSON.parse(recipe("PocketSphinx").replace(" -logfn", " -jsgf tasks.gram -logfn"));
    const { owner, model } = await connected(t, { settings, files });
    for (const words of ["run the tests", "show the changes"]) {
      owner.sends("voice", spoken(words));
      await owner.gets(`🎙 ${words}`);
      await model.receives(`[outputs]\n- ${words}`);
    }
  },
);

test("a voice reply is Ogg/Opus", needs("espeak-ng", "ffmpeg", "ffprobe"), async (t) => {
  const { owner, busy, world } = await connected(t, { settings: JSON.parse(recipe("Text to speech")) });
  (await busy()).answer("Done.\n\n<!-- telegram_voice: All of the tests have passed. -->");
  const { file } = await owner.gets(".ogg");
  const args = ["-v", "error", "-of", "json", "-show_format", "-show_streams", world.write("got", file.bytes)];
  const { format, streams } = JSON.parse(String(execFileSync("ffprobe", args)));
  assert.deepEqual(
    [file.as, format.format_name, streams.map(({ codec_name }) => codec_name)],
    ["voice", "ogg", ["opus"]],
  );
  assert.ok(format.duration > 1);
});

test("a PDF reaches Pi as text", needs("pdftotext"), async (t) => {
  const { owner, model } = await connected(t, { settings: JSON.parse(recipe("PDF to text")) });
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    "<</Type/Pages/Kids[3 0 R]/Count 1>>",
    "<</Type/Page/Parent 2 0 R/MediaBox[0 0 300 99]/Contents 4 0 R/Resources<</Font<</F<</Subtype/Type1/BaseFont/Helvetica>>>>>>>>",
    "<</Length 37>>stream\nBT /F 12 Tf 9 50 Td (Invoice 7) Tj ET\nendstream",
  ];
  const pdf = `%PDF-1.4\n${objects.map((body, i) => `${i + 1} 0 obj\n${body}\nendobj\n`).join("")}trailer<</Root 1 0 R>>\n%%EOF`;
  owner.sends("document", pdf, { file_name: "a b.pdf", mime_type: "application/pdf" });
  assert.match((await model.receives("[attachments]")).prompt, /\[outputs\]\n- Invoice 7$/);
});

test("the Whisper recipe hands 16 kHz mono to a stand-in", needs("espeak-ng", "ffmpeg", "ffprobe"), async (t) => {
  const { world, owner } = await prepared(t, { settings: JSON.parse(recipe("Local Whisper")) });
  const script = 'for last; do :; done\nffprobe -v error -of csv=p=0 -show_entries stream=sample_rate,channels "$last"';
  const program = world.write("bin/whisper-cli", `#!/bin/sh\n${script}\n`);
  chmodSync(program, 0o700);
  await world.start({ env: { PATH: `${dirname(program)}:${process.env.PATH}` } }).types("/telegram-connect");
  owner.sends("voice", spoken("hello"));
  assert.equal((await owner.gets("🎙")).text, "🎙 16000,1");
});

test("the hosted recipe posts the file and the key to a local stand-in", needs("curl"), async (t) => {
  const server = createServer(async (request, response) => {
    const form = await new Response(await buffer(request), { headers: request.headers }).formData();
    const file = form.get("file");
    response.end(
      [request.url, request.headers.authorization, form.get("model"), file.name.slice(-4), await file.text()].join(" "),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const local = recipe("A hosted transcription API").replace(
    /https:\/\/[^/]+/g,
    `http://127.0.0.1:${server.address().port}`,
  );
  const { owner } = await connected(t, { settings: JSON.parse(local), env: { OPENAI_API_KEY: "key" } });
  owner.sends("voice", "sound");
  assert.equal((await owner.gets("🎙")).text, "🎙 /v1/audio/transcriptions Bearer key whisper-1 .ogg sound");
});
