import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connected, TOKEN, until } from "./rig/index.ts";

const alive = (pid) => {
  try {
    return process.kill(pid, 0) && !/\) Z /.test(String(readFileSync(`/proc/${pid}/stat`)));
  } catch {
    return false;
  }
};

test("inbound handlers rewrite text and read files, with their fallbacks", async (t) => {
  const settings = {
    inboundHandlers: [
      { type: "text", template: "sed s/colour/color/" },
      { mime: "text/*", type: "text", template: "false" },
      { match: "text", template: "printf '%s!' {text}" },
      { type: "voice", template: "no-such-program" },
      { mime: ["application/pdf"], template: "sh -c 'echo broken pdf >&2; exit 3'" },
    ],
    attachmentHandlers: [
      { match: "audio/*", template: "grep -v ^noise" },
      { type: "video", template: "env -u {file}" },
    ],
  };
  const { owner, model } = await connected(t, { settings, env: { TELEGRAM_BOT_TOKEN: TOKEN, MY_COPY: TOKEN } });
  owner.says("colour $(id) {file}; 'x'");
  assert.equal((await model.receives("color")).prompt, "[telegram] color $(id) {file}; 'x'!");

  const voice = owner.sends("voice", "run the <tests>");
  assert.match((await model.receives("run the")).prompt, /\.ogg\n\n\[outputs\]\n- run the <tests>$/);
  const echo = await owner.gets("🎙 run the <tests>");
  assert.deepEqual([echo.silent, echo.replyTo], [true, voice.id]);

  owner.sends("voice", "noise");
  await owner.gets(/No handler could read.*Pi gets the file as it is/s);
  await model.receives(/\.ogg$/);

  owner.sends("document", "%PDF", { file_name: "a.pdf", mime_type: "application/pdf" });
  await owner.gets(/No handler could read a\.pdf.*broken pdf/);
  await model.receives(/a-\w+\.pdf$/);
  owner.sends("video", "x");
  assert.doesNotMatch((await model.receives("PATH=")).prompt, /MY_COPY|TELEGRAM_BOT_TOKEN/);
});

test("a slow voice note keeps its place, blocks no command, and dies with /stop", async (t) => {
  const template =
    "sh -c 'sleep 600 & echo $! > pid; while [ ! -e go$(cat $0) ]; do sleep 0.02; done; kill $!; cat $0' {file}";
  const { owner, model, world } = await connected(t, { settings: { inboundHandlers: [{ type: "voice", template }] } });
  owner.sends("voice", "1");
  owner.says("typed after");
  await owner.asks("/status", "2 waiting");
  assert.deepEqual(model.prompts, []);
  world.write("project/go1", "");
  await owner.gets("echo: typed after");
  assert.match(model.prompts[0], /\[outputs\]\n- 1$/);

  const first = world.read("project/pid");
  owner.sends("voice", "2");
  const grandchild = Number(await until(() => world.read("project/pid") !== first && world.read("project/pid")));
  await owner.asks("/stop", "Dropped 1");
  await until(() => !alive(grandchild));
});

test("outbound handlers rewrite the reply and speak it, and failed speech comes as text", async (t) => {
  const outboundHandlers = [
    { type: "text", template: "tr a-z A-Z" },
    { type: "voice", template: "false" },
    {
      type: "voice",
      template: "sh -c 'test {lang=en} != xx && cat > $0 && echo {lang=en} >> $0' {ogg}",
      output: "ogg",
    },
  ];
  const { owner, busy, telegram } = await connected(t, { settings: { outboundHandlers } });
  const run = await busy();
  assert.match(run.body.messages[0].content, /telegram_voice/);
  run.answer("done\n\n<!-- telegram_voice lang=de\nGuten Tag\n-->\n<!-- telegram_button: go on -->");
  const voice = await owner.gets(".ogg");
  assert.deepEqual([voice.file?.as, String(voice.file?.bytes), voice.silent], ["voice", "Guten Tagde\n", true]);
  assert.equal((await owner.gets("DONE")).buttons[0][0].text, "GO ON");

  (await busy()).answer('<!-- telegram_voice lang=xx text="Unspoken words" -->');
  await owner.gets(/Unspoken words.*No voice note.*exit/s);
  assert.doesNotMatch(JSON.stringify(telegram.calls.map(({ params }) => params.text)), /telegram_|&lt;!/);
});

test("an answer survives a crash in the middle of its handler", async (t) => {
  const outboundHandlers = [{ type: "text", template: "sh -c 'test -e began && exec rev; touch began; sleep 5'" }];
  const { owner, world, pi, model } = await connected(t, { settings: { outboundHandlers, preview: "off" } });
  owner.says("abc");
  await until(() => existsSync(join(world.cwd, "began")));
  await pi.kill();
  world.start();
  await owner.gets("cba :ohce");
  assert.deepEqual([owner.chat.length, model.requests.length], [1, 1]);
});

test("a backlog of voice notes is transcribed one at a time", async (t) => {
  const template = "sh -c 'mkdir busy && sleep 0.1 && rmdir busy && cat $0' {file}";
  const { owner, model } = await connected(t, { settings: { inboundHandlers: [{ type: "voice", template }] } });
  for (const words of ["one", "two", "three"]) owner.sends("voice", words);
  await until(() => model.requests.length === 3);
  assert.deepEqual(
    model.prompts.map((prompt) => prompt.split("[outputs]\n- ")[1]),
    ["one", "two", "three"],
  );
});
