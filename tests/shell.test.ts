import assert from "node:assert/strict";
import { existsSync, readFileSync, renameSync } from "node:fs";
import { test } from "node:test";
import { bangOf } from "../lib/feature-shell.ts";
import { MAX_KEPT_LENGTH, Output, plain } from "../lib/feature-shell-output.ts";
import { commandIn } from "../lib/feature-shell-typing.ts";
import { connected, eachHost, labels, TOKEN, until } from "./rig/index.ts";

const SLEEPER = "sleep 900 & echo child $!; wait";
const childOf = (message) => /child (\d+)/.exec(message.text)[1];

/** A process that nobody has reaped yet is dead too. */
function gone(pid) {
  try {
    process.kill(Number(pid), 0);
    return existsSync("/proc") && /\) Z/.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return true;
  }
}

test("prose that begins with ! is no command", () => {
  for (const text of ["!!! urgent", "! ", "! ls", "!?", "!", "!!", "!...", "![a](b)", "!= 3", "!1", " !ls"]) {
    assert.equal(bangOf({ text }), undefined, text);
  }
  for (const text of ["!ls", "!./run", "!7z", "!$EDITOR", "!(cd a)"]) assert.equal(bangOf({ text }), "!", text);
  assert.equal(bangOf({ text: "!!ls" }), "!!");
});

test("the phone's quotes and dashes are undone outside code", () => {
  assert.equal(commandIn({ text: "!git —force “a—b” ‘😀’" }, 1), `git --force "a—b" '😀'`);
  const entities = [{ type: "code", offset: 6, length: 6 }];
  assert.equal(commandIn({ text: "!echo “a” —b —c", entities }, 1), "echo “a” —b --c");
});

test("» and « are redirections, unless they are a pair of quotes", () => {
  for (const [typed, meant] of [
    ["echo one » a.log", "echo one >> a.log"],
    ["echo one»a.log 2»b.log", "echo one>>a.log 2>>b.log"],
    ["cat «EOF » a.log\nx\nEOF", "cat <<EOF >> a.log\nx\nEOF"],
    ["cat « EOF » a.log", "cat << EOF >> a.log"],
    ["cat «‘EOF’»a.log", "cat <<'EOF'>>a.log"],
    ["cat »a.log «EOF", "cat >>a.log <<EOF"],
    ["wc «< “a b”", 'wc <<< "a b"'],
    ["echo $((1«4)) $((8 » 1))", "echo $((1<<4)) $((8 >> 1))"],
    ["sh -c “echo a » b”", 'sh -c "echo a >> b"'],
    ["echo «a b» » a.log", 'echo "a b" >> a.log'],
    ["git commit -m « a b » && ls", 'git commit -m " a b " && ls'],
    ["echo »a b«", 'echo "a b"'],
    ["echo “er sagt «ja»” «b»", 'echo "er sagt «ja»" "b"'],
  ]) {
    assert.equal(commandIn({ text: `!${typed}` }, 1), meant);
  }
  assert.equal(commandIn({ text: "!echo »", entities: [{ type: "code", offset: 1, length: 6 }] }, 1), "echo »");
});

test("output is plain, and only its end is kept", () => {
  assert.equal(plain("\x1b[31mred\x1b[0m\r\n10%\r99%\r\0done"), "red\ndone");
  const output = new Output();
  for (let i = 0; i < 20; i++) output.add(`${"x".repeat(1024 * 1024)} ${i}\n`);
  assert.ok(output.cut && output.end().length <= MAX_KEPT_LENGTH && output.end().endsWith(" 19\n"));
});

eachHost((host) => {
  test("a command's result joins the context, during a run too, unless it began with !!", async (t) => {
    const pi = { shellCommandPrefix: "WHO=prefix" };
    const { world, owner, model, busy } = await connected(t, { host, pi });
    const first = await owner.asks("!echo “$WHO” $PWD; exit 3", "❌ Exit code 3");
    assert.ok(first.text.startsWith(`$ echo "$WHO" $PWD; exit 3\nprefix ${world.cwd}\n`), first.text);
    await owner.asks("!!echo private", "Exit code 0");
    assert.deepEqual(model.prompts, []);
    const run = await busy();
    assert.match(JSON.stringify(run.body.messages), /Ran `echo.*prefix.*Exit code 3/);
    await owner.asks("/sh echo meanwhile", "Exit code 0");
    owner.says("/followup next");
    await owner.sees("", (message) => labels(message).some((label) => label.includes("Drop")));
    run.answer("done");
    const context = JSON.stringify((await model.receives("next")).body.messages);
    assert.match(context, /"done".*Ran `echo meanwhile`.*\] next/);
    assert.doesNotMatch(context, /echo private/);
    assert.equal(model.prompts.length, 2);
  });
});

test("a late answer that begins with ! is no command", async (t) => {
  const { world, owner, busy, model } = await connected(t);
  model.script = (exchange) => exchange.answer("Moving on");
  (await busy()).call(["telegram_ask", { question: "Which word?" }]);
  const question = await owner.sees("❓ Which word?");
  await owner.taps("Cancel", question);
  const answer = await owner.gets("Moving on");
  owner.replies(question, "!touch late");
  assert.deepEqual(labels(await owner.sees(/not run.*has closed.*\/sh/)), ["Send as a prompt"]);
  owner.replies(question, "/sh echo meant");
  await owner.sees(/meant\n.*Exit code 0/);
  owner.replies(answer, "!echo routed");
  await owner.sees(/routed\n.*Exit code 0/);
  assert.ok(!existsSync(`${world.cwd}/late`));

  renameSync(world.cwd, `${world.cwd}-moved`);
  await owner.asks("!ls", "is gone");
  renameSync(`${world.cwd}-moved`, world.cwd);
});

test("commands are masked, judged, logged and stopped, and only typed ones run", async (t) => {
  const rules = [
    { tool: "bash", command: "touch denied*", action: "deny" },
    { tool: "bash", action: "ask" },
  ];
  const { world, pi, owner, model, busy } = await connected(t, { fresh: true, env: { TELEGRAM_BOT_TOKEN: TOKEN } });
  await owner.asks('!echo "[$TELEGRAM_BOT_TOKEN]"', "\n[]\n");
  await owner.asks("/audit", /allowed by the owner.*echo/s);
  world.configure({ approvals: { rules }, inboundHandlers: [{ type: "voice", template: "cat {file}" }] });
  assert.deepEqual(labels(await owner.asks("!touch denied", /not run.*rule/)), ["Send as a prompt"]);

  world.write("project/key", TOKEN);
  const long = await owner.asks("!seq 3000; cat key", /…\n.*\n3000\n.*Exit code 0/s);
  const whole = (await owner.sees("output.txt")).file.bytes.toString();
  assert.ok(whole.startsWith("1\n2\n"));
  assert.doesNotMatch(long.text + whole, /Zq7/);
  await owner.taps("Send as a prompt", await owner.asks("!important: read this", "Exit code 127"));
  await owner.gets("echo: !important: read this");

  const ways = [
    [(message) => owner.taps("Stop", message), "Stopped"],
    [() => owner.asks("/stop", "⏹ Stopped."), "Stopped"],
    [() => owner.asks("/abort", "⏹ Stopped."), "Stopped"],
    [() => owner.asks("stop", "⏹ Stopped."), "Stopped"],
    [() => world.skip(600_000), "timed out"],
  ] as const;
  for (const [end, said] of ways) {
    const message = await owner.asks(`!${SLEEPER}`, /child \d+/);
    await end(message);
    await until(() => message.text.includes(said) && message.buttons.length === 0);
    await world.skipsUntil(() => gone(childOf(message)), 0);
  }

  owner.says("!touch forwarded", { forward_origin: { type: "hidden_user", sender_user_name: "A", date: 1 } });
  await model.receives("!touch forwarded");
  owner.sends("voice", "!touch spoken");
  await owner.gets(/echo: .*!touch spoken/s);
  const typed = owner.says("hello");
  await owner.gets("echo: hello");
  owner.edits(typed, "!touch edited");
  await owner.taps("Run it again");
  await owner.gets("echo: !touch edited");
  (await busy()).answer('Go?\n\n<!-- telegram_button label="Go on" prompt="!touch tapped" -->');
  await owner.taps("Go on");
  await model.receives("!touch tapped");
  owner.says("!touch styled", { entities: [{ type: "italic", offset: 7, length: 6 }] });
  await owner.gets("into formatting");

  const orphan = await owner.asks(`!echo once >> count; ${SLEEPER}`, /child \d+/);
  const child = childOf(orphan);
  await world.quiet();
  await pi.kill();
  owner.says("!touch waited");
  await world.skip(10_000);
  await world.start().types("/telegram-connect");
  await owner.gets("while Pi was away");
  await until(() => orphan.text.includes("not run again") && orphan.buttons.length === 0);
  await world.skipsUntil(() => gone(child), 0);
  assert.equal(world.read("project/count"), "once\n");
  const made = ["denied", "forwarded", "spoken", "edited", "tapped", "styled", "waited"];
  assert.deepEqual(
    made.filter((name) => existsSync(`${world.cwd}/${name}`)),
    [],
  );
});
