import assert from "node:assert/strict";
import { existsSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import fc from "fast-check";
import { connected, fixture, labels, Refusal, until } from "./rig/index.ts";

const BATCHES = 5;
const PROMPTS = 40;
const MAX_KILLS = 8;
const BATCH_TIMEOUT_MS = 180_000;
const LIMIT = "You have hit your usage limit. Try again in 2s.";
const GO_ON = "[telegram] Continue where you left off.";
/** What tells the owner how a prompt, or a shell command, has ended. */
const PROMPT_END = /^echo|Interrupted|The wait is over/;
const SHELL_END = /Exit code 0|was not run|Pi ended while/;

const options = {
  fresh: true,
  pi: { retry: { enabled: false } },
  env: { NODE_OPTIONS: `--import ${pathToFileURL(fixture("full-disk.mjs"))}` },
  files: { "project/ran": "" },
};

test("all kinds of work under random faults, kills, limits and a full disk: none lost unseen, none run twice", async (t) => {
  const { owner, model, telegram, world, pi: first } = await connected(t, options);
  const dice = fc.sample(fc.noBias(fc.nat(999)), { seed: 20261221, numRuns: 50_000 });
  const roll = () => dice.pop() ?? 999;
  const faults = ["reset", "html", "lost", "hang", new Refusal(429, "Too Many Requests", 1)] as const;
  let pi = first;
  let kills = 0;
  let restarting = false;
  let calm = false;
  /** What a full disk has refused is only in memory, so Pi is not killed in such a batch. */
  let spared = false;
  const maybeKill = (chance) => {
    if (roll() >= chance || restarting || calm || spared || kills >= MAX_KILLS) return;
    restarting = true;
    kills++;
    setTimeout(async () => {
      await pi.kill();
      pi = world.start();
      restarting = false;
    }, roll() % 15);
  };
  telegram.fault = () => {
    maybeKill(8);
    return roll() < 100 && faults[roll() % faults.length];
  };
  const echo = model.script;
  model.script = (exchange) => {
    maybeKill(exchange.prompt.includes("fatal") ? 1000 : 25);
    if (exchange.prompt.includes("filling")) world.write("full", "");
    setTimeout(() => (exchange.prompt.includes("limited") ? exchange.fail(LIMIT) : echo(exchange)), roll() % 10);
  };
  // Time-outs and back-off pass faster, but not so fast that a batch's prompts grow stale.
  let batchBegan = 0;
  const hurry = async () => {
    while (!calm && !t.signal.aborted) {
      await pause(50);
      if (!restarting && pi.status && telegram.ahead - batchBegan < 600_000) await world.skip(400);
    }
  };
  const hurried = hurry();

  const [prompts, limited, jobs, commands, scripts] = [[], [], [], [], []];
  const folder = relative(world.home, join(world.spool, "consoles", "project"));
  const shown = (pattern) =>
    telegram.messages.filter((m) => m.fromBot && !m.deleted && pattern.test(m.text) && !labels(m)[0]?.includes("Stop"));
  const endOf = ({ id }, pattern = PROMPT_END) => shown(pattern).find(({ replyTo }) => replyTo === id);
  const outcomeOf = (name) => {
    const path = join(world.home, folder, "outcomes", `${name}.json`);
    const stored = existsSync(path) && JSON.parse(readFileSync(path, "utf8"));
    return stored && stored.outcome !== "delivered" ? stored : undefined;
  };
  const open = () => [
    ...[...prompts, ...jobs].filter((message) => !endOf(message)).map(({ text }) => text),
    ...commands.filter((message) => !endOf(message, SHELL_END)).map(({ text }) => text),
    ...scripts.filter((name) => !outcomeOf(name) || !shown(PROMPT_END).some(({ text }) => text.endsWith(name))),
  ];
  const allEnded = () =>
    until(
      () => open().length === 0,
      () => `the end of ${open().join(", ")}. Pi showed ${pi.status}: ${pi.notes}`,
      BATCH_TIMEOUT_MS,
    );
  const says = (word) => prompts[prompts.push(owner.says(`${word} ${prompts.length}`)) - 1];
  const request = () => {
    const name = `request-${scripts.length}`;
    const written = world.write(join(folder, "requests", `.${name}`), { kind: "prompt", text: name });
    renameSync(written, join(written, "..", `${name}.json`));
    scripts.push(name);
  };
  const sendOthers = () => {
    request();
    jobs.push(owner.says(`/later 3s job ${jobs.length}`));
    commands.push(owner.says(`!!echo ${commands.length} >> ran`));
  };

  for (let batch = 0; batch < BATCHES; batch++) {
    spared = batch % 3 === 1;
    batchBegan = telegram.ahead;
    await until(() => !restarting && pi.status);
    if (spared) {
      // The disk fills during a run. Its answer arrives all the same, and what comes next waits for room.
      says("filling");
      await allEnded();
      sendOthers();
      says("prompt");
      await pi.shows(/a message could not be saved \(.*ENOSPC/);
      rmSync(join(world.home, "full"));
    }
    for (let i = 0; i < PROMPTS; i++) {
      if (i === 2) says(spared ? "prompt" : "fatal");
      else if (i === 7) limited.push(says("limited"));
      else says("prompt");
    }
    sendOthers();
    await allEnded();
  }
  calm = true;
  await Promise.all([hurried, until(() => !restarting)]);

  const once = model.prompts.filter((prompt) => prompt !== GO_ON);
  assert.deepEqual(once, [...new Set(once)], "no prompt ran twice");
  assert.ok(model.prompts.length - once.length <= limited.length, "no work went on twice after a limit");
  const typed = once.filter((prompt) => prompt.startsWith("[telegram]")).map((text) => Number(text.split(" ").at(-1)));
  assert.deepEqual(
    typed,
    typed.toSorted((a, b) => a - b),
    "the owner's prompts ran in order",
  );
  // A wait that a restart has ended is told of in a note, and notes may overtake answers.
  const inLine = prompts.filter((message) => !limited.includes(message)).map(({ id }) => id);
  const ends = new Set(shown(PROMPT_END).map(({ replyTo }) => replyTo));
  assert.deepEqual(
    [...ends].filter((id) => inLine.includes(id)),
    inLine,
    "and ended in order",
  );

  const ran = world.read("project/ran").split("\n").filter(Boolean);
  assert.deepEqual(ran, [...new Set(ran)], "no command ran twice");
  for (const [n, message] of commands.entries()) {
    if (endOf(message, /Exit code 0/)) assert.ok(ran.includes(String(n)), `command ${n} is said to have run`);
    if (endOf(message, /was not run/)) assert.ok(!ran.includes(String(n)), `command ${n} is said not to have run`);
  }
  const failed = scripts.filter((name) => outcomeOf(name).outcome === "failed");
  for (const name of scripts.filter((one) => !failed.includes(one))) {
    assert.deepEqual(outcomeOf(name), { outcome: "answered", answer: `echo: [script] ${name}` });
  }
  const interrupted = [...prompts, ...jobs].filter((message) => endOf(message, /Interrupted/));
  const cut = [...interrupted.map(({ text }) => text), ...failed];
  const both = interrupted.filter((message) => endOf(message, /^echo/)).map(({ text }) => text);
  assert.deepEqual(both, [], "nothing was both answered and called interrupted");
  assert.ok(kills >= 2 && cut.length <= kills, `${kills} kills cut short ${cut}`);
  const spoilt = telegram.calls.filter(({ error }) => error).length;
  const resumed = model.prompts.length - once.length;
  t.diagnostic(
    `${kills} kills, ${spoilt} failed calls, ${cut.length} cut short, ${ran.length} commands, ${resumed} resumed`,
  );
});
