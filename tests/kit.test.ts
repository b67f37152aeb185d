// What features are made of: hooks, gates, commands and buttons.
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { decodeButton, encodeButton } from "../lib/ui-button-data.ts";
import { copyWith } from "./rig/copy.ts";
import { connected, eachHost, ROOT } from "./rig/index.ts";
import { source } from "./rig/manual.ts";

function memoryStore(entries = {}): any {
  const kept = new Map<string, string>(Object.entries(entries));
  return { kept: (id) => kept.get(id), keep: (payload) => kept.set(`id${kept.size}`, payload) && `id${kept.size - 1}` };
}

test("any payload comes back from a button as it was, in 64 bytes", () => {
  const store = memoryStore();
  const roundTrip = fc.property(fc.array(fc.jsonValue()), (values) => {
    const call = { name: "some.action", payload: JSON.parse(JSON.stringify(values)) };
    const data = encodeButton(call, store);
    assert.ok(Buffer.byteLength(data) <= 64);
    assert.deepEqual(decodeButton(data, store), call);
  });
  fc.assert(roundTrip, { seed: 26, numRuns: 300 });
  assert.equal(decodeButton("menu:some.action:#gone", store), "expired");
});

test("each kind of button that 0.2.0 made leads to an action of today", () => {
  const store = memoryStore({
    run: '["new",""]',
    text: "call: back",
    path: "/srv/a:b",
    words: '["file","1","src/a.ts"]',
    section: '["open",":/s/1.jsonl"]',
    answer: '{"text":"done"}',
  });
  const lib = readdirSync(join(ROOT, "lib")).filter((name) => name !== "ui-button-data.ts");
  const code = lib.map((name) => source(`lib/${name}`)).join("\n");
  for (const [data, name, ...payload] of [
    ["tgbtn:ab", "request.queue", "ab"],
    ["status:stop:ab", "stop.turn", "ab"],
    ["status:answer:answer", "presence.answer", { text: "done" }],
    ["menu:back", "home.open"],
    ["settings:list", "settings.open"],
    ...["model", "thinking", "queue", "sessions", "commands", "settings"].map((id) => [
      `menu:open:${id}`,
      `${id}.open`,
    ]),
    ["menu:open:x1f", "section.open", "x1f"],
    ["settings:open:x1f", "section.settings", "x1f"],
    ["section:x1f:go:a:b", "section.tap", "x1f", "go", "a:b"],
    ["section:model:page:2:son", "model.open", 2, "son"],
    ["section:model:set:1:ollama/qwen:7b", "model.set", "ollama/qwen:7b", 1],
    ["section:thinking:set:high", "thinking.set", "high"],
    ["section:queue:page", "queue.open", 0],
    ["section:queue:show:7-9", "queue.show", "7-9"],
    ["section:queue:clear:17.5", "queue.clear", 17.5],
    ["section:queue:drop:7-9", "queue.change", "drop", "7-9", true],
    ["section:sessions:open:ab:", "sessions.switch", "", "ab"],
    ["section:sessions:#section", "sessions.switch", "/s/1.jsonl", ""],
    ["section:commands:group:For later", "commands.open", "For later"],
    ["section:settings:key:approvals", "settings.key", "approvals"],
    ["section:settings:set:footer:on", "settings.set", "footer", "on"],
    ["queue:steer:7-9", "queue.change", "steer", "7-9"],
    ["queue:limit:retry:ab", "limit.choose", "retry", "ab"],
    ["menu:run:run", "command.run", "new", ""],
    ["menu:key:ab:Esc", "screen.press", "ab:Esc"],
    ["menu:kill:ab", "shell.stop", "ab"],
    ["menu:voice:groq:ab", "voice.pick", "groq", "ab"],
    ["menu:changes:ab", "turn.open", "ab"],
    ['menu:turn:["file","ab","1","/a"]', "turn.file", "ab", 1, "/a"],
    ["menu:diff:words", "diff.file", 1, "src/a.ts"],
    ['menu:diff:["all"]', "diff.all"],
    ['menu:files:["open","2024"]', "files.open", "2024"],
    ['menu:files:["find","7","2"]', "files.find", "7", 2],
    ['menu:undo:["prompt","k","1"]', "undo.prompt", "k", 1],
    ['menu:undo:["back","ab"]', "undo.back", "ab"],
    ['menu:undo:["redo","k","{}","restore"]', "undo.redo", "k", "{}", "restore"],
    ["menu:job:page:1", "schedule.page", 1],
    ["menu:job:snooze:text:10", "schedule.snooze", "call: back", 10],
    ["menu:consoles:1", "consoles.list", 1],
    ...["use", "forget", "start"].map((verb) => [`menu:${verb}:web`, `consoles.${verb}`, "web"]),
    ["menu:move:web:41", "consoles.move", "web", 41],
    ["menu:discard:web:zz", "consoles.discard", "web", 1295],
    ["menu:folders:1", "open.list", 1],
    ["menu:folder:path", "open.folder", "/srv/a:b"],
  ] as [string, string, ...unknown[]][]) {
    assert.deepEqual(decodeButton(data, store), { name, payload }, data);
    assert.ok(new RegExp(`define\\(\\s*"${name}"`).test(code), name);
  }
  assert.deepEqual(decodeButton("menu:job:cancel:ab", store), { name: "schedule.cancel", payload: ["ab"] });
});

test("the features work in the opposite order, and a careless one switches nothing off", async (t) => {
  const reversed = source("lib/app-features.ts").replace(/\];\n$/, "careless].reverse();");
  const copy = copyWith({
    "lib/feature-careless.ts": source("tests/fixtures/feature-kit.ts"),
    "lib/app-features.ts": `import { careless } from "./feature-careless.ts";\n${reversed}`,
  });
  const rules = [
    { command: "touch denied", action: "deny" },
    { command: "touch first", action: "ask" },
  ];
  const files = { "agent/prompts/newer.md": "theirs" };
  const options = { fresh: true, args: ["-e", copy], settings: { approvals: { rules } }, files };
  const { world, owner, model, busy } = await connected(t, options);

  const run = await busy();
  const next = model.hold();
  run.call(...["touch denied", "touch first", "echo kept"].map((command): [string, object] => ["bash", { command }]));
  assert.match((await next).results.join("|"), /^Denied by the user's rule.*\|Refused first\.\|kept\s*$/);
  assert.ok(!existsSync(join(world.cwd, "denied")));
  await owner.asks("/seen", "touch denied, touch first, echo kept");

  (await next).call(["telegram_ask", { question: "Which?" }]);
  const answered = model.hold();
  owner.replies(await owner.sees("Which?"), "!this one");
  (await answered).call(["telegram_ask", { question: "And now?" }]);
  assert.deepEqual((await answered).results, ["!this one"]);
  owner.replies(await owner.sees("And now?"), "stop");
  await owner.gets("Stopped");

  await owner.asks("/help", /Everyday\n\/start.*\n\/stop/);
  await owner.asks("/twice", /^(The .* is registered twice\n?){4}$/);
  await owner.asks("/long", /^start word/);
  await owner.gets(/word end$/);

  await owner.asks("/newer", "echo: theirs");
  const menu = await owner.asks("/start");
  for (const label of ["Commands", "More", "/newer"]) await owner.taps(label, menu);
  await owner.gets(/^ours$/);

  owner.presses(menu, "section:model:set:0:scripted/beta");
  await owner.sees("Model: scripted/beta");
  owner.presses(menu, 'menu:undo:["history","0"]');
  await owner.sees("Tap a prompt to rewind");
});

eachHost((host) => {
  test("words after a command never vanish", async (t) => {
    const { owner, model, busy } = await connected(t, { host });
    await owner.asks("aardvark", "echo");
    await owner.asks("/new write a changelog", "echo: write a changelog");
    assert.doesNotMatch(JSON.stringify(model.requests.at(-1)?.body.messages), /aardvark/);

    await busy();
    await owner.taps("Stop and start new", await owner.asks("/new and the tests", "A run is going"));
    await owner.gets("echo: and the tests");

    await busy();
    for (const line of [
      "/stop and use <pnpm>",
      "/status of the build",
      "/thinking about it more",
      "/resume the work",
    ]) {
      const words = line.slice(line.indexOf(" ") + 1);
      await owner.taps("Send as a prompt", await owner.asks(line, `were not sent to Pi:\n${words}`));
      await owner.gets(`echo: ${words}`);
    }
  });
});
