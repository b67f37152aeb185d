import assert from "node:assert/strict";
import { test } from "node:test";
import { listHtml } from "../lib/feature-checklist.ts";
import { connected, until } from "./rig/index.ts";

const list = (title, ...states) => ({ title, items: states.map((state, i) => ({ text: `<step ${i}>`, state })) });

test("a long checklist fits a message, and shows where the work is", () => {
  const long = list("Big", ...Array(150).fill("done"), "doing", ...Array(149).fill("todo"));
  for (const item of long.items) item.text += "x".repeat(500);
  const html = listHtml(long, String);
  assert.match(html, /▰{5}▱{5} 150\/300.*⏳ &lt;step 150.*and 260 more/s);
  assert.ok(html.length < 4096);
});

test("a checklist is one silent message, pinned only while it is open, even after a crash", async (t) => {
  const approvals = { rules: [{ readOnly: false, action: "ask" }] };
  const { world, pi, owner, model, busy } = await connected(t, { settings: { approvals }, fresh: true });
  let step = await busy();
  const { function: tool } = step.body.tools.find((one) => one.function.name === "telegram_checklist");
  assert.ok(JSON.stringify(tool).length < 400, JSON.stringify(tool));
  t.diagnostic(`${JSON.stringify(tool).length} bytes`);
  const shows = async (title, ...states) => {
    const next = model.hold();
    step.call(["telegram_checklist", list(title, ...states)]);
    step = await next;
  };

  await shows("Plan", "doing", "todo");
  const plan = await owner.sees("Plan\n▱▱▱▱▱▱▱▱▱▱ 0/2\n⏳ <step 0>\n⬜ <step 1>", (m) => m.pinned && m.silent);
  await shows("Plan", "done", "failed");
  await world.skipsUntil(() => !plan.pinned && plan.text.includes("1/2\n✅ <step 0>\n❌"));
  await shows("Plan");
  assert.match(step.results[0], /empty/);
  await shows("Plan", "done", "maybe");
  assert.match(step.results[0], /state/);
  await shows("Plan", "done", "doing");
  await until(() => plan.pinned);
  step.answer("Enough");
  await until(() => !plan.pinned && plan.text.includes("⏳ <step 1>"));

  step = await busy("again");
  await shows("Plan", "todo");
  await until(() => plan.pinned && plan.text.includes("0/1"));
  assert.equal(owner.chat.filter(({ text }) => /^Plan|not supported/.test(text)).length, 1);
  await pi.kill();
  await world.start().types("/telegram-connect");
  await until(() => !plan.pinned);
});
