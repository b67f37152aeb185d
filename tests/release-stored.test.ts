// The fixture is what a real run of release 0.2.0 left when it was killed: its spool, its sessions and its chat.
import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join, relative } from "node:path";
import { test } from "node:test";
import { endsHeadless } from "./rig/command.ts";
import { fixture, labels, OWNER, prepared, ROOT, until } from "./rig/index.ts";
import { matches } from "./rig/wait.ts";

const STORED = fixture("spool-v2-release");
const readStored = (path: string) => readFileSync(join(STORED, path), "utf8");
/** `cards` has each kind of message with buttons, by a name. A menu is there once for each of its screens. */
const CHAT = JSON.parse(readStored("chat.json"));
const MINUTE = 60_000;
const upTo = (length: number) => Array.from({ length }, (_, i) => i);

/** The project as it was at the kill: one commit, and what two turns wrote after it. */
function writeProject(world) {
  for (const name of ["a.txt", "b.txt"]) world.write(`project/${name}`, "first\n");
  world.write("project/long.txt", "");
  for (const i of upTo(10)) {
    world.write(`project/src/part${i}.txt`, `part ${i}\n`);
    world.write(`projects/site${i}/index.txt`, "site\n");
  }
  world.write(".gitconfig", "[user]\nname = Owner\nemail = owner@example.com\n");
  execSync("git init -q && git add . && git commit -qm first", { cwd: world.cwd, env: world.env, stdio: "pipe" });
  for (const name of ["a.txt", "b.txt"]) world.write(`project/${name}`, "second\n");
  world.write("project/new.txt", "new\n");
  const lines = upTo(400).map((i) => `line ${i}\n`);
  world.write("project/long.txt", lines.join(""));
  world.write("web/index.txt", "web\n");
  world.write("agent/prompts/review.md", "Review $1 with care.");
}

/** Copies the spool and the sessions, with this home in their paths and the time of the kill on their files. */
function writeStored(world) {
  const sessions = `-${world.cwd.replaceAll("/", "-")}--`;
  const places = { spool: relative(world.home, world.spool), sessions: join("agent/sessions", sessions) };
  for (const [from, to] of Object.entries(places)) {
    for (const name of readdirSync(join(STORED, from), { recursive: true }).sort() as string[]) {
      if (!statSync(join(STORED, from, name)).isFile()) continue;
      const text = readStored(join(from, name)).replaceAll("{home}", world.home).replaceAll("{sessions}", sessions);
      // Pi continues the session whose file is the newest.
      const time = from === "spool" ? CHAT.at : Date.parse(JSON.parse(text.split("\n")[0]).timestamp);
      utimesSync(world.write(join(to, name), text), time / 1000, time / 1000);
    }
  }
}

/** Today's code, started a minute after the kill. */
async function updated(t) {
  const rig = await prepared(t, {
    settings: JSON.parse(readStored("telegram.json")),
    args: ["-e", ROOT, "--continue"],
    extensions: ["companion.ts"],
    models: upTo(10).map((i) => `model${i}`),
  });
  const { world, telegram, owner } = rig;
  writeProject(world);
  writeStored(world);
  telegram.ahead = CHAT.at + MINUTE - Date.now();
  telegram.nextUpdate = CHAT.nextUpdate;
  for (const _ of upTo(CHAT.lastMessage)) telegram.add(OWNER, false, {});
  /** Puts a message back as the release left it. */
  const card = (name: string) => {
    const { id, ...shown } = structuredClone(CHAT.cards[name]);
    return Object.assign(telegram.messages[id - 1], shown, { fromBot: true, deleted: false });
  };
  for (const name of Object.keys(CHAT.cards)) card(name);
  owner.forgets();
  const pi = world.start();

  /** Taps an old button, and waits for `effect` in the pop-up, or in a message with its buttons' labels. */
  async function tap(name: string, label: string | RegExp, effect: string | RegExp) {
    await world.quiet();
    const message = card(name);
    owner.forgets();
    const popUp = await owner.taps(label, message);
    if (matches(popUp, effect)) return;
    await owner
      .sees("", (one) => matches(`${one.text} ${one.file?.name ?? ""} [${labels(one)}]`, effect))
      .catch((error) => assert.fail(`${label} on "${name}" said "${popUp}", and not ${effect}. ${error.message}`));
  }
  const outcome = (name: string) =>
    JSON.parse(readFileSync(join(world.spool, "consoles/project/outcomes", `${name}.json`), "utf8"));
  return { ...rig, pi, tap, outcome };
}

test("the work that release 0.2.0 stored goes on, and its schedules keep their times", async (t) => {
  const { world, owner, model, telegram, tap, outcome, pi } = await updated(t);
  const skipTo = (time: number) => world.skip(time - Date.now() - telegram.ahead);
  const answer = await owner.gets("An unsent answer");
  assert.equal(readFileSync(join(world.spool, "format.json"), "utf8"), '{"version":3}');
  assert.ok(answer.silent, "/mute still holds");
  assert.equal(String((await owner.gets("report.txt")).file?.bytes), "the report");
  await owner.sees(/sleep 20.*Pi ended/s);
  await owner.asks("/audit", /touch src\/part0.txt.*rm a.txt|rm a.txt.*touch src\/part0.txt/s);
  assert.equal(outcome("done").answer, "echo: [script] from a script");
  const again = { kind: "prompt", text: "from a script", key: "once" };
  world.write(join(relative(world.home, world.spool), "consoles/project/requests/again.json"), again);
  await until(() => !existsSync(join(world.spool, "consoles/project/requests/again.json")));
  assert.equal(outcome("again").outcome, "duplicate");
  await owner.taps("Yes", await owner.gets("Ship it?"));
  await until(() => outcome("question").answer === "Yes");

  // The limit holds the queue until half a minute after its reset.
  await skipTo(CHAT.at + 10 * MINUTE);
  await world.quiet();
  assert.deepEqual(model.prompts, []);
  await world.skip(MINUTE);
  await until(() => outcome("waits").outcome === "answered");
  await tap("parked", "Run", "echo: parked prompt");
  const typed = ["Continue where you left off.", "waiting prompt", "unwanted prompt", "last prompt"].map(
    (text) => `[telegram] ${text}`,
  );
  assert.deepEqual(model.prompts, [...typed, "[script] waiting script", "[telegram] parked prompt"]);
  assert.match(JSON.stringify(model.requests[0].body.messages), /hello again.*hits the limit/);

  await tap("stranded", "Drop", "Dropped 1 message");
  await tap("consoles", "Forget web", "[✓ project]");

  // Berlin's summer time begins early on 30 March.
  const timetable = [
    ["2025-03-28T14:15Z", "⏰ call back"],
    ["2025-03-30T05:30Z", "echo: [scheduled] read the logs"],
    ["2025-03-30T06:00Z", "⏰ timesheet"],
    ["2025-03-30T08:00Z", "echo: [scheduled] back up"],
    ["2025-03-30T10:00Z", "echo: [scheduled] check the deploy"],
    ["2025-03-30T11:00Z", "echo: [scheduled] Review main with care."],
    ["2025-03-30T14:04Z", "echo: [scheduled] rotate the keys"],
    ["2025-03-31T07:00Z", "echo: [scheduled] list the open PRs"],
    ["2025-04-01T07:00Z", "⏰ pay the rent"],
    // These come from the stored rules, not from the stored times.
    ["2025-04-01T08:00Z", "echo: [scheduled] back up"],
    ["2025-04-01T16:04Z", "echo: [scheduled] rotate the keys"],
    ["2025-04-02T07:00Z", "echo: [scheduled] list the open PRs"],
    ["2025-04-06T05:30Z", "echo: [scheduled] read the logs"],
    ["2025-05-01T07:00Z", "⏰ pay the rent"],
  ];
  for (const [time, text] of timetable) {
    const count = () => owner.chat.filter((message) => message.text.startsWith(text)).length;
    const before = count();
    await skipTo(Date.parse(time) - 5 * MINUTE);
    await pi.idle();
    await world.quiet();
    assert.equal(count(), before, `${text} came before ${time}`);
    await skipTo(Date.parse(time) + MINUTE);
    await owner.waits(() => count() === before + 1, text);
  }
  assert.doesNotMatch(model.prompts.join(), /paused work|proposed work|missed the bus/);
  assert.doesNotMatch(readdirSync(world.spool, { recursive: true }).join(), /\.damaged/);
});

/** In this order, each tap finds what it needs. */
const TAPS: [card: string, label: string | RegExp, effect: string | RegExp][] = [
  // What these belonged to ended with the release's process.
  ["live", "Stop", "is over"],
  ["shell", "Stop", "is over"],
  ["screen", "Enter", "has closed"],
  ["approval", "Allow", "expired"],
  ["question", "Yes", "expired"],

  ["queue", "unwanted", /unwanted prompt.*Drop/s],
  ["queued prompt", "Back", "5 prompts"],
  ["queued prompt", "Drop", "Dropped"],
  ["last", "Next", "next"],
  ["waiting", "Steer now", "runs now"],
  ["parked", "Drop", "Dropped"],
  ["limit", "Switch model", "✓ alpha"],
  ["limit", "Retry now", "echo: [script] waiting script"],
  ["queue", "Clear all", /nothing is waiting/i],
  ["interrupted", "Retry", "echo: cut short"],
  ["failure", "Retry", "echo: fails once"],
  ["cut", "Continue", "echo: continue"],
  ["answer", "Go on", "echo: Go on"],
  ["typo", "Send as a prompt", "echo: /stauts"],
  ["typo", "/status", "Model"],
  ["desk", "Show answer", "The desk's answer"],
  ["voice", "Send as a file", /echo: .*voice/s],

  ["home", "Model", "✓ alpha"],
  ["home", "Thinking", "Thinking"],
  ["home", "Queue", /nothing is waiting/i],
  ["home", "Sessions", "earlier work"],
  ["home", "Commands", "/commands"],
  ["home", "Settings", "When busy"],
  ["home", "Zeta", "zeta 4242"],
  ["model", "›", "model9"],
  ["model", "scripted/beta", "✓ beta"],
  ["model", "Back", "Folder"],
  ["thinking", "high", "✓ high"],
  ["commands", "Everyday", "/stop"],
  ["commands", "During", "/steer"],
  ["commands", "Sessions", "/resume"],
  ["commands", "Project", "/files"],
  ["commands", "For later", "/schedules"],
  ["commands", "Consoles", "/open"],
  ["commands", "More", "/settings"],
  ["command group", "/model", "✓ beta"],
  ["settings", "When busy", "✓ queue"],
  ["settings", "Zeta", "Zeta's settings"],
  ["setting", "steer", "When busy: steer"],
  ["setting", "Back", "When busy: steer"],
  ["section", "echo", "<a:b:éé"],
  ["section", "prompt", "echo: from a section"],
  ["section's settings", "toggle", "Toggled"],

  ["diff", "a.txt", "-first\n+second"],
  ["diff", "as a patch", "changes.diff"],
  ["file's diff", "whole diff", "changes.diff"],
  ["file's diff", "Back", "files changed"],
  ["files", "src", "part0.txt"],
  ["files", "a.txt", /a\.txt \[\]/],
  ["folder", "›", "part9.txt"],
  ["folder", "Up", "long.txt"],
  ["found files", "›", "part9.txt"],
  ["found files", "part3", /part3\.txt \[\]/],
  ["changed", "2 files", "+401"],
  ["changes", "a.txt", "-first\n+second"],
  ["change", "whole diff", "changes.diff"],
  ["change", "Back", "+401"],

  ["reminder", "Snooze 10m", /in (9|10)m.*stretch/s],
  ["reminder", "Done", "✅ stretch"],
  ["later", "Cancel", /Deleted.*check the deploy/s],
  ["missed", "Run", "echo: [scheduled] missed the bus"],
  ["proposed", "Start", /Next.*11:15/],
  ["paused schedule", "Resume", /Next.*06:30/],
  ["schedule", "Pause", "Paused"],
  ["schedule", "Schedules", "1/2"],
  ["schedules", "›", "2/2"],
  ["schedules", "back up", /every 2 days.*back up/s],

  ["undo in a run", "Cancel", "Nothing has changed"],
  ["new in a run", "Cancel", "earlier work"],
  ["sessions", "earlier work", "Resumed “earlier work”"],
  ["history", "›", "at the desk"],
  ["history", "offer", /offer.*Rewind/s],
  ["history entry", "Back", "History"],
  ["undo", "Restore files", "Restored:"],
];
const LATER_TAPS: typeof TAPS = [
  ["edited", "Run it again", "echo: rewrite a again"],
  ["history entry", "Rewind", /Took 3 prompts.*set it up/s],
  ["new in a run", "Stop and start new", "new session"],
  ["sessions", "New session", "new session"],

  ["folders", "›", "site9"],
  ["stranded", "Move to", "nothing was moved"],
  ["consoles", "project", "✓ project"],
  ["stranded", "Start it", "Starting Pi in ~/web"],
  ["folders", "site0", "Starting Pi in ~/projects/site0"],
];

test("each kind of button that release 0.2.0 left in a chat does what it did", async (t) => {
  const { world, owner, telegram, tap } = await updated(t);
  endsHeadless(world);
  telegram.files.set("file0", { path: "files/file0.oga", bytes: Buffer.from("run the tests") });
  const contents = () =>
    ["a", "b", "new"].map((name) => existsSync(join(world.cwd, `${name}.txt`)) && world.read(`project/${name}.txt`));
  await owner.gets("report.txt");
  for (const row of TAPS) await tap(...row);
  assert.deepEqual(contents(), ["second\n", "first\n", false]);
  await tap("undo", "Take back", "Changed again");
  assert.deepEqual(contents(), ["second\n", "second\n", "new\n"]);
  await tap("undo in a run", "Stop and undo", /Took this prompt.*rewrite b/s);
  await tap("edited", "Restore files and redo", "echo: rewrite a again");
  assert.deepEqual(contents(), ["first\n", "second\n", "new\n"]);
  await tap("history entry", "Fork", /Forked.*set it up/s);
  await tap("sessions", "earlier work", "Resumed");
  for (const row of LATER_TAPS) await tap(...row);
});
