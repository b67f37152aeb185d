// What an approval judges, shows and logs of a tool call.

import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { calling } from "./rig/calling.ts";
import { BOT, connected, eachHost, ROOT, until } from "./rig/index.ts";

/** The "every change" preset as earlier releases saved it. */
const FOUR_TOOLS = ["bash", "powershell", "write", "edit"].map((tool) => ({ tool, action: "ask" }));

async function guarded(t, rules, options) {
  const rig = await calling(t, { extensions: ["rewriter.ts"], settings: { approvals: { rules } }, ...options });
  const calls = (tool, input) => rig.calls([tool, input]);
  /** The same, with the owner's tap on the question. */
  const asked = async (tool, input, label) => {
    const result = calls(tool, input);
    const question = await rig.owner.sees("🔐 Allow", ({ buttons }) => buttons.length > 0);
    const card = question.text;
    await rig.owner.taps(label, question);
    return { card, result: await result };
  };
  const logged = () => JSON.parse(rig.world.read(`agent/telegram/${BOT.id}/audit.jsonl`).trim().split("\n").at(-1));
  return { ...rig, calls, asked, logged };
}

eachHost((host) => {
  test("what is judged, shown, logged and remembered is what the tool will do", async (t) => {
    const rules = [{ command: "ls*", action: "allow" }, { path: "it\u2019s", action: "deny" }, { action: "ask" }];
    const files = { "project/a": "old\n", "project/it\u2019s": "secret", "project/big": "x".repeat(2 ** 21) };
    const { calls, asked, logged, world } = await guarded(t, rules, { host, files });

    const write = await asked("write", { path: "b", content: "new", command: "ls" }, "Always");
    assert.match(write.card, /project\/b\n@@\n\+new/);
    assert.equal(logged().input, join(world.cwd, "b"));
    assert.match(await calls("write", { path: "b", content: "newer" }), /wrote/);
    await asked("write", { path: "c", content: "new", command: "ls" }, "Deny");
    assert.equal(logged().input, join(world.cwd, "c"));

    const edit = { path: "a", edits: [{ oldText: "old", newText: "new" }], content: "old\n" };
    if (host === "old") assert.match(await calls("edit", edit), /Validation failed/);
    else assert.match((await asked("edit", edit, "Deny")).card, /-old\n\+new/);
    assert.match((await asked("write", { path: "big", content: "" }, "Deny")).card, /replaces all/);

    rmSync(join(world.cwd, "b"));
    symlinkSync("a", join(world.cwd, "b"));
    assert.match((await asked("write", { path: "b", content: "" }, "Deny")).card, /project\/b → .*project\/a\n/);

    await asked("remote", { server: "test", command: "reboot" }, "Always");
    assert.equal(logged().input, '{"server":"test","command":"reboot"}');
    assert.equal(
      await calls("remote", { command: "reboot", server: "test" }),
      'ran {"command":"reboot","server":"test"}',
    );
    assert.match((await asked("remote", { server: "live", command: "reboot" }, "Deny")).card, /"server": "live"/);

    assert.match(await calls("read", { path: "it's" }), /Denied by the user's rule/);
    assert.equal(logged().input, join(world.cwd, "it\u2019s"));
  });

  test("a later extension's rewrite is judged again", async (t) => {
    const rules = [
      { command: "touch *", action: "deny" },
      { command: "rm *", action: "ask" },
      { command: "say *", action: "allow" },
      { command: "echo *", action: "allow" },
    ];
    const { calls, logged, world } = await guarded(t, rules, { host, files: { "project/a": "" } });
    assert.match(await calls("bash", { command: "mk b" }), /rewrote the call to: touch b\nDenied by the user's rule/);
    assert.deepEqual([logged().input, logged().outcome], ["touch b", "denied"]);
    assert.match(await calls("bash", { command: "del a" }), /rm a\nDenied: that needs approval/);
    assert.deepEqual(readdirSync(world.cwd), ["a"]);
    assert.equal(await calls("bash", { command: "say hi" }), "hi\n");
    assert.deepEqual([logged().input, logged().outcome], ["echo hi", "allowed"]);
  });

  test("every change, as an earlier release saved it, covers other tools and spares those that only read", async (t) => {
    const args = ["-e", ROOT, "--tools", "read,grep,find,ls,remote,telegram_ask,telegram_attach"];
    const { owner, calls, asked } = await guarded(t, FOUR_TOOLS, { host, args, files: { "project/a": "text" } });
    assert.equal((await asked("remote", { server: "live" }, "Deny")).result, "Denied by the user.");
    assert.equal(await calls("read", { path: "a" }), "text");
    assert.equal(await calls("ls", {}), "a");
    assert.match(await calls("telegram_attach", { paths: ["a"] }), /Will be sent/);
    const answer = calls("telegram_ask", { question: "Which?", options: ["This one"] });
    await owner.taps("This one");
    assert.equal(await answer, "This one");
    await owner.taps("Approvals: every change", await owner.asks("/settings"));
  });
});

test("every change asks about a script's MCP call, unless its tool is marked as read-only", async (t) => {
  const notes = { command: process.execPath, args: [join(ROOT, "tests/fixtures/mcp-notes.mjs")] };
  const files = { "agent/mcp.json": JSON.stringify({ mcpServers: { notes } }) };
  const { calls, asked, logged } = await guarded(t, FOUR_TOOLS, { host: "new", files });
  assert.match(await calls("codemode", { code: "return await tools.mcp__notes__get({})" }), /did get/);
  const put = await asked("codemode", { code: 'return await tools.mcp__notes__put({ text: "hi" })' }, "Deny");
  assert.match(put.card, /Allow mcp__notes__put\?.*"text": "hi"/s);
  assert.match(put.result, /Denied by the user/);
  assert.deepEqual([logged().tool, logged().input], ["mcp__notes__put", '{"text":"hi"}']);
});

test("an approval ends with the script that made the call", async (t) => {
  const settings = { approvals: { rules: [{ command: "touch *", action: "ask" }] } };
  const { owner, model, busy, world } = await connected(t, {
    settings,
    args: ["-e", ROOT, "--tools", "bash,codemode"],
  });
  const code = `await Promise.race([
    tools.bash({ command: "touch made" }),
    tools.bash({ command: "until [ -e ../go ]; do sleep 0.02; done" }),
  ])`;
  const run = await busy();
  const next = model.hold();
  run.call(["codemode", { code }]);
  const question = await owner.sees("Allow bash?");
  world.write("go", "");
  await next;
  await until(() => question.buttons.length === 0);
  await until(() => existsSync(join(world.spool, "audit.jsonl")));
  assert.match(readFileSync(join(world.spool, "audit.jsonl"), "utf8"), /"denied","by":"stopped"/);
  assert.deepEqual(readdirSync(world.cwd), []);
});
