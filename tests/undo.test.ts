// Taking work back: /undo, /history, redoing an edited prompt, and the diff of a turn.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { applyPatch } from "diff";
import { undoCount } from "../lib/feature-undo-count.ts";
import { compare } from "../lib/feature-undo-diff.ts";
import { summed } from "../lib/feature-undo-store.ts";
import { promptsOf, RESUMED } from "../lib/pi-history.ts";
import { sweepChanges } from "../lib/spool-changes.ts";
import { connected, eachHost, labels, prepared, TOKEN } from "./rig/index.ts";
import { textOf } from "./rig/model.ts";
import { needs } from "./rig/programs.ts";
import { terminal } from "./rig/tmux.ts";

const write = (path, content): [string, object] => ["write", { path, content }];
const edit = (path, oldText, newText): [string, object] => ["edit", { path, edits: [{ oldText, newText }] }];
const numbered = (n, word) => Array.from({ length: n }, (_, i) => `${word} ${i}\n`).join("");

test("a diff has the right counts, and applies, however long it is", () => {
  for (const [before, after, added, removed] of [
    ["", "a\nb\n", 2, 0],
    ["a\nb\n", "", 0, 2],
    ["a\n--b\nc", "a\n++b\nc", 1, 1],
    ["", numbered(1500, "new"), 1500, 0],
    [`top\n${numbered(600, "old")}end\n`, `top\n${numbered(700, "new")}end\n`, 700, 600],
  ] as const) {
    const diff = compare(before, after);
    assert.deepEqual([diff.added, diff.removed], [added, removed]);
    assert.equal(applyPatch(before, `${diff.hunks}\n`), after);
  }
});

test("changes to one file add up, and a stranger's change between them is noticed", () => {
  const sum = (...steps) => summed(steps.map(([before, after], at) => ({ path: "f", at, before, after })).reverse());
  assert.deepEqual(sum("ab", "bc"), [{ path: "f", at: 0, before: "a", after: "c", mixed: false }]);
  assert.equal(sum("ab", "xc", "cd")[0].mixed, true);
  assert.deepEqual(sum("ab", "ba"), []);
});

test("copies are bounded in age and size, and the oldest go first", async (t) => {
  const { world } = await prepared(t);
  const copy = (name, days, megabytes) => {
    const path = world.write(`spool/changes/copies/${name}`, "");
    truncateSync(path, megabytes * 2 ** 20);
    const at = Date.now() / 1000 - days * 86_400;
    utimesSync(path, at, at);
  };
  const swept = () => {
    sweepChanges({ dir: join(world.home, "spool") });
    return readdirSync(join(world.home, "spool/changes/copies"));
  };
  copy("stale", 8, 0);
  copy("older", 2, 40);
  assert.deepEqual(swept(), ["older"]);
  copy("newer", 1, 40);
  assert.deepEqual(swept(), ["newer"]);
});

test("the words after /undo are a count, or they are not", () => {
  const cases: [number | undefined, ...string[]][] = [
    [1, "", "1", "last", "that", "the last one", "last prompt"],
    [3, "3", " 3 ", "３", "Three", "last 3", "the last three messages", "3 turns.", "3 times please"],
    [Number.POSITIVE_INFINITY, "all", "ALL", "everything", "all prompts", "it all"],
    [undefined, "0", "-1", "1.5", "2 3", "3 files", "all but one", "the change to a.ts", "and use tabs", "constructor"],
  ];
  for (const [expected, ...phrases] of cases) for (const args of phrases) assert.equal(undoCount(args), expected, args);
});

test("a message that resumed a prompt belongs to it, and the owner's own words do not", () => {
  const goOn = "Continue where you left off.";
  const sizes = (...contents) => {
    const entries = contents.map((content, id) =>
      content === RESUMED
        ? { type: "custom", customType: RESUMED }
        : { type: "message", id, timestamp: "2026-03-01", message: { role: "user", content } },
    );
    return promptsOf({ sessionManager: { getBranch: () => entries } } as any).map(({ keys }) => keys.length);
  };
  assert.deepEqual(sizes("a", `[telegram] ${goOn}`, `[scheduled] ${goOn}`, goOn, "b"), [4, 1]);
  assert.deepEqual(sizes("a", RESUMED, `It is noon. [telegram] ${goOn}`, `${goOn} Then push.`), [2, 1]);
  assert.deepEqual(sizes(goOn, RESUMED, "b"), [1, 1]);
});

eachHost((host) => {
  test("a turn is looked at, undone, restored, taken back, redone, rewound and forked", async (t) => {
    const files = { "project/a.txt": "one\ntwo\n", "project/b.txt": "b\n", "project/key.txt": `${TOKEN}\n` };
    const { owner, world, model, busy, pi } = await connected(t, { host, files });
    const a = () => world.read("project/a.txt");
    const made = () => existsSync(join(world.cwd, "new.txt"));
    const context = () =>
      model.requests
        .at(-1)
        .body.messages.filter(({ role }) => role === "user")
        .map((message) => textOf(message).replace("[telegram] ", ""));
    const works = async (text, ...calls) => {
      const held = model.hold();
      const sent = owner.says(text);
      (await held).call(...calls);
      return { sent, answer: await owner.sees(`echo: ${text}`, (m) => /file/.test(labels(m).join())) };
    };

    await owner.asks("/undo", "nothing to undo");
    assert.deepEqual(labels(await owner.asks("first", "echo")), []);
    const { answer } = await works(
      "change",
      edit("a.txt", "two", "<2>"),
      edit("a.txt", "one", "1"),
      edit("missing.txt", "x", "y"),
      write("new.txt", "n\n"),
      write("b.txt", "B\n"),
      write("key.txt", "gone\n"),
    );
    assert.deepEqual(labels(answer), ["4 files, +4 −3"]);
    await owner.taps("4 files");
    await owner.taps("key.txt");
    await owner.sees("holds credentials");
    await owner.taps("Back");
    await owner.taps("a.txt · +2 −2");
    await owner.sees("-one\n-two\n+1\n+<2>");
    assert.match(answer.text, /echo: change/);
    const spooled = readdirSync(join(world.home, "agent/telegram"), { recursive: true, withFileTypes: true });
    const copies = spooled.filter(({ parentPath }) => parentPath.endsWith("copies"));
    assert.ok(copies.length > 0 && copies.every((f) => !readFileSync(join(f.parentPath, f.name)).includes(TOKEN)));

    const undone = await owner.asks("/undo", /Took this prompt.*change.*Files changed:.*a\.txt/s);
    world.write("project/b.txt", "mine\n");

    // Both the move and the record outlast Pi.
    const { sessionFile } = await pi.rpc("get_state");
    await pi.kill();
    const again = world.start({ args: ["--session", sessionFile] });
    await again.types("/telegram-connect");
    assert.equal((await again.rpc("get_messages")).messages.filter(({ role }) => role === "user").length, 1);
    await owner.taps("Restore files", undone);
    await owner.sees(/Restored:.*a\.txt.*Left alone:.*b\.txt: it has changed since/s);
    assert.deepEqual([a(), made(), world.read("project/b.txt")], ["one\ntwo\n", false, "mine\n"]);
    await owner.taps("Take back");
    await owner.sees("is taken back");
    assert.deepEqual([a(), made(), world.read("project/b.txt")], ["1\n<2>\n", true, "mine\n"]);

    const { sent } = await works("thrid", write("a.txt", "3\n"));
    assert.deepEqual(context(), ["first", "change", "thrid"]);
    owner.edits(sent, "third");
    await owner.sees("A redo", (message) => labels(message).includes("Redo from here"));
    await owner.taps("Restore files and redo");
    await owner.gets("echo: third");
    assert.deepEqual([context(), a()], [["first", "change", "third"], "1\n<2>\n"]);

    // The owner's own change, between two edits of one turn, is not the turn's to take back.
    const twice = await busy("twice");
    const second = model.hold();
    twice.call(edit("a.txt", "1", "one"));
    const between = await second;
    world.write("project/a.txt", `${a()}mine\n`);
    between.call(edit("a.txt", "<2>", "two"));
    await owner.gets("echo: twice");
    await owner.taps("Restore files", await owner.asks("/undo", /Took this prompt.*twice/s));
    await owner.sees("a.txt: something else changed it");
    assert.equal(a(), "one\ntwo\nmine\n");

    await busy("slow");
    await owner.asks("/undo", "A run is going");
    await owner.taps("Stop and undo");
    const stopped = await owner.sees(/Took this prompt.*slow/s);
    await owner.asks("fourth", "echo");
    assert.match(await owner.taps("Take back", stopped), /moved on/);

    await owner.asks("/history", "History");
    await owner.taps("3. third");
    await owner.taps("Rewind");
    await owner.sees("Took 2 prompts");
    await owner.asks("fifth", "echo");
    assert.deepEqual(context(), ["first", "change", "fifth"]);

    await owner.asks("/history", "History");
    await owner.taps("2. change");
    await owner.taps("Fork");
    await owner.sees("Forked");
    await owner.asks("sixth", "echo");
    assert.deepEqual(context(), ["first", "sixth"]);
    assert.notEqual((await again.rpc("get_state")).sessionFile, sessionFile);

    await owner.asks("seventh", "echo");
    await owner.asks("/undo 2", /Took 2 prompts.*sixth/s);
    await owner.asks("/undo the <b> tags", /did nothing.*not sent.*the <b> tags/s);
    await owner.taps("Ask Pi");
    await owner.gets("echo: Undo the <b> tags");
    assert.deepEqual(context(), ["first", "Undo the <b> tags"]);
    await owner.asks("/undo 3", /the whole session, 2 prompts,.*first/s);
    await owner.taps("Cancel");
    await busy("eighth");
    await owner.asks("/undo 2", /the last 2 prompts.*tags.*A run is going/s);
    await owner.taps("Stop and undo");
    await owner.sees(/Took 2 prompts.*tags/s);
    await owner.asks("ninth", "echo");
    await owner.asks("/undo all", "the whole session");
    await owner.taps("Undo 2 prompts");
    await owner.sees(/Took 2 prompts.*first/s);
    await owner.asks("afresh", "echo");
    assert.deepEqual(context(), ["afresh"]);
  });

  test("a fork leaves a draft at the terminal as it is", needs("tmux"), async (t) => {
    const { world, owner } = await prepared(t, { host });
    const tui = terminal(t, world, "/telegram-connect");
    await tui.shows("tg: connected");
    await owner.asks("first", "echo");
    tui.pastes("my draft");
    await tui.shows("my draft");
    await owner.asks("/history", "History");
    await owner.taps("1. first");
    await owner.taps("Fork");
    await owner.sees("Forked");
    await owner.asks("second", "echo");
    await tui.shows(/echo: second.*my draft/s);
  });
});
