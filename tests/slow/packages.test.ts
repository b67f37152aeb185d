// Published Pi packages, listed in Pi's settings as `pi install` leaves them. They need the new host.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fixture, labels, prepared, ROOT, until } from "../rig/index.ts";
import { needs } from "../rig/programs.ts";
import { terminal } from "../rig/tmux.ts";

const NEIGHBOURS = join(ROOT, "tests", "neighbours");
const ALL = Object.keys(JSON.parse(readFileSync(join(NEIGHBOURS, "package.json"), "utf8")).dependencies);
const PERMISSIONS = "agent/extensions/pi-permission-system/config.json";
const RULES = [
  { command: "touch denied*", action: "deny" },
  { command: "touch asked*", action: "ask" },
];

/** A connected Pi with these packages, loaded before ours. The model repeats the results of its tools. */
async function beside(t, names: string[], mode: string, files = {}) {
  const packages = [...names.map((name) => join(NEIGHBOURS, "node_modules", name)), ROOT];
  const rig = await prepared(t, { args: [], pi: { packages }, files, settings: { approvals: { rules: RULES } } });
  const { world, model, telegram } = rig;
  model.script = (exchange) => {
    const results = exchange.body.messages.at(-1).role === "tool" ? exchange.results : [];
    const command = /subtask: (touch [\w-]+)/.exec(exchange.prompt)?.[1];
    if (command && results.length === 0 && !exchange.prompt.includes("said:"))
      return exchange.call(["bash", { command }]);
    exchange.answer(`said: ${(results.join(" | ") || exchange.prompt).replace("[telegram] ", "").slice(0, 600)}`);
  };
  if (mode === "terminal") terminal(t, world, "/telegram-connect");
  else await world.start().types("/telegram-connect");
  await until(() => telegram.polling);
  const call = async (name: string, args: object) => {
    rig.owner.forgets();
    (await rig.busy(`use ${name}`)).call([name, args]);
  };
  return { ...rig, call, made: (name: string) => existsSync(join(world.cwd, name)) };
}

function show(t, message): void {
  if (process.env.SHOW_SCREENS) t.diagnostic(`\n${message.text}\n${labels(message)}`);
}

const subagent = (prompt: string, run_in_background: boolean) => ({
  subagent_type: "general-purpose",
  description: "A subtask",
  prompt,
  run_in_background,
});

for (const mode of ["terminal", "no terminal"]) {
  const options = mode === "terminal" ? needs("tmux") : {};

  test(`@tintinweb/pi-subagents, ${mode}`, options, async (t) => {
    const { owner, call, made } = await beside(t, ["@tintinweb/pi-subagents"], mode);
    await call("Agent", subagent("subtask: touch denied", false));
    await owner.gets(/said: .*Denied by the user's rule/s);
    await call("Agent", subagent("subtask: touch asked", true));
    await owner.gets(/said: .*background/s);
    await owner.taps(/^Allow$/);
    await owner.gets(/said: .*task-notification/s);
    assert.deepEqual([made("denied"), made("asked")], [false, true]);
    await owner.asks("next", "said: next");
    await owner.asks("/new", "new session");
    await owner.asks("afresh", "said: afresh");
  });

  test(`@gotgenes/pi-permission-system, ${mode}`, options, async (t) => {
    const files = { [PERMISSIONS]: JSON.stringify({ permission: { "*": "allow", bash: { "*": "ask" } } }) };
    const { owner, call, made } = await beside(t, ["@gotgenes/pi-permission-system"], mode, files);
    await call("bash", { command: "touch refused" });
    const asked = await owner.sees("touch refused", (message) => labels(message).some((label) => /Yes/.test(label)));
    show(t, asked);
    owner.replies(asked, "no way, yes really, sorry: my mistake, stay away");
    await owner.sees(/Nothing was typed|still open/);
    if (mode === "terminal") {
      for (let presses = 0; presses < 2; presses++) await owner.taps("r: No, provide reason", asked);
      owner.replies(asked, "you may not");
      await owner.sees("Reason (required): you may not");
    }
    owner.says("/stop");
    await owner.gets("Stopped");
    await owner.asks("next", "said: next");

    await call("bash", { command: "touch allowed" });
    await owner.sees("touch allowed", (message) => labels(message).some((label) => /Yes/.test(label)));
    for (let presses = mode === "terminal" ? 2 : 1; presses > 0; presses--) await owner.taps(/^(y: |1\. )Yes$/);
    await owner.gets("said:");
    assert.deepEqual([made("refused"), made("allowed")], [false, true]);
  });

  test(`@aliou/pi-processes, ${mode}`, options, async (t) => {
    const { world, owner, call } = await beside(t, ["@aliou/pi-processes"], mode);
    const command = "echo building; until [ -e go ]; do sleep 0.1; done; exit 3";
    await call("process", { action: "start", name: "the-build", command });
    await owner.gets("said:");
    owner.forgets();
    owner.says("/ps");
    const list = await owner.sees("the-build");
    show(t, list);
    if (mode === "terminal") {
      await owner.taps(/^q: /, list);
      await until(() => list.deleted);
    }
    world.write("project/go", "");
    assert.ok(!(await owner.gets(/said: .*the-build/s)).silent);
    assert.ok(!owner.chat.some(({ text }) => text.includes("run at the terminal")));
  });

  test(`seven more packages, ${mode}`, options, async (t) => {
    const files = {
      "agent/prompts/second.md": "---\ndescription: Ask beta\nmodel: scripted/beta\n---\nSecond opinion on $@",
      "agent/mcp.json": JSON.stringify({
        mcpServers: { notes: { command: process.execPath, args: [fixture("mcp-notes.mjs")] } },
      }),
    };
    const { owner, model, call, busy, made } = await beside(
      t,
      ALL.filter((name) => /^(pi-|@juicesharp)/.test(name)),
      mode,
      files,
    );

    await call("todo", { action: "create", subject: "Write the changelog" });
    await owner.gets("said:");
    show(t, await owner.asks("/status", "Write the changelog"));

    const choices = ["Postgres", "SQLite"].map((label) => ({ label, description: `Use ${label}` }));
    await call("ask_user_question", {
      questions: [{ question: "Which database?", header: "Storage", options: choices }],
    });
    const question = await owner.sees("Which database?");
    show(t, question);
    if (labels(question).includes("Enter")) for (const key of ["↓", "Enter"]) await owner.taps(key, question);
    else await owner.taps(/SQLite/, question);
    await owner.gets(/said: .*SQLite/s);

    owner.says("/second this");
    await owner.gets("said: Second opinion on this");
    assert.equal(model.requests.at(-1)?.body.model, "beta");

    await call("mcp", { tool: "notes_get", server: "notes", args: {} });
    await owner.gets("did get");
    owner.says("/mcp");
    show(t, await owner.sees("notes"));
    owner.says("/stop");
    await owner.gets(/Stopped|Nothing is running/);

    owner.says("/search");
    await owner.gets(/No stored/);

    (await busy()).answer("```mermaid\ngraph LR\n  Build --> Ship\n```");
    show(t, await owner.gets(/│.*Build.*Ship.*│/s));

    await call("subagent", { agent: "worker", task: "subtask: touch denied", async: false });
    show(t, await owner.gets("Denied by the user's rule"));
    await call("subagent", { agent: "worker", task: "subtask: touch asked", async: true });
    await owner.taps(/^Allow$/);
    await until(() => made("asked"));
    assert.ok(!made("denied"));
    await owner.asks("last", "said: last");
  });

  test(`the main job with all of them installed, ${mode}`, options, async (t) => {
    const files = { [PERMISSIONS]: JSON.stringify({ permission: { "*": "allow" } }) };
    const { owner, model, busy, made } = await beside(t, ALL, mode, files);
    const run = (await busy()).write("Starting");
    await owner.sees("Starting");
    await owner.asks("/steer and be brief", "Steering");
    await owner.asks("then this", "Waiting");
    run.call(["bash", { command: "touch asked" }]);
    await owner.taps(/^Allow$/);
    await model.receives("and be brief");
    await owner.gets("said: then this");
    assert.ok(made("asked"));

    await busy("endless");
    owner.says("/stop");
    await owner.gets("Stopped");
    show(t, await owner.asks("/status", "State: idle"));
    await owner.asks("/new", "new session");
    await owner.asks("afresh", "said: afresh");
  });
}
