// The real whisper-cli and ffmpeg, with models that hear the same words in any recording.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { renameSync, rmSync } from "node:fs";
import { test } from "node:test";
import { connected } from "./rig/index.ts";
import { blocks } from "./rig/manual.ts";
import { needs } from "./rig/programs.ts";
import { modelSaying } from "./rig/whisper.ts";

const tone = (seconds) =>
  execFileSync("ffmpeg", `-loglevel error -f lavfi -i sine -t ${seconds} -c:a libopus -f ogg -`.split(" "));

test(
  "whisper-cli takes our flags, and each of its failures names the cause",
  needs("whisper-cli", "ffmpeg"),
  async (t) => {
    const { owner, model, world } = await connected(t);
    const note = tone(1);
    const speaks = (transcription, language_code = "en", caption?) => {
      world.configure({ transcription: { use: "whisper", ...transcription } });
      owner.sends("voice", note, {}, { caption, from: { id: owner.id, language_code } });
    };
    const english = world.write("models/ggml-base.en.bin", modelSaying("hello", { englishOnly: true }));
    const multilingual = world.write("models/ggml-tiny.bin", modelSaying("déjà vu"));

    speaks({ model: multilingual, language: "fr-CA" });
    assert.equal((await owner.gets("🎙")).text, "🎙 déjà vu");
    await model.receives("[outputs]\n- déjà vu");
    speaks({ model: english }, "fr");
    await model.receives("[outputs]\n- hello");

    const renamed = english.replace("base.en", "mine");
    renameSync(english, renamed);
    speaks({ model: renamed, language: "fr" });
    await owner.gets("ggml-mine.bin knows only English");
    speaks({ model: multilingual, language: "klingon" });
    await owner.gets(`unknown language 'klingon'. Set "transcription.language"`);
    speaks({ model: world.write("models/ggml-page.bin", "<html>Not Found</html>") });
    await owner.gets("ggml-page.bin could not be loaded");

    const recipe = JSON.parse(
      blocks("docs/handlers.md", "code", "Local Whisper")[0].text.replace("/path/to/ggml-base.bin", multilingual),
    );
    world.configure({ ...recipe, transcription: { use: "off" } });
    owner.sends("voice", note, {}, { caption: "by the recipe" });
    assert.match((await model.receives("by the recipe")).prompt, /- déjà vu$/);

    rmSync(world.cwd, { recursive: true });
    speaks({ model: renamed, language: "en" }, "fr", "in no folder");
    await owner.gets(/echo: in no folder.*hello/s);
  },
);
