// What connecting and a plain turn leave unloaded. The benchmark shows what that saves.
import assert from "node:assert/strict";
import { test } from "node:test";
import { dayAt } from "../lib/feature-spending-ledger.ts";
import { connected } from "./rig/index.ts";

test("without a zone in the settings, the day is the machine's", (t) => {
  const { TZ } = process.env;
  t.after(() => (TZ === undefined ? delete process.env.TZ : Object.assign(process.env, { TZ })));
  for (const [now, zone, day] of [
    ["2026-03-29T21:59:59Z", "Europe/Berlin", "2026-03-29"],
    ["2026-03-29T22:00:00Z", "Europe/Berlin", "2026-03-30"],
    ["2026-03-01T18:15:00Z", "Asia/Kathmandu", "2026-03-02"],
    ["2027-01-01T07:59:59Z", "America/Los_Angeles", "2026-12-31"],
  ]) {
    process.env.TZ = zone;
    assert.equal(dayAt(Date.parse(now), undefined), day, zone);
  }
});

test("connecting and a plain turn load no feature's heavy part, and no locale data", async (t) => {
  const options = { fresh: true, extensions: ["locale-spy.ts"], env: { JITI_DEBUG: "1" } };
  const { owner, pi } = await connected(t, options);
  await owner.asks("**hello**", "echo: hello");
  await pi.idle();
  const plainTurn = pi.stderr;
  const localeData = /\[locale\].*\/lib\/[\w-]+\.ts.*/g;
  const heavyPart = /\/lib\/(?:when-|feature-[\w-]+-(?:screens|report|flow|gate|record|runner|worktree|chat)\.ts).*/g;
  for (const unwanted of [localeData, heavyPart, /cross-spawn.*/g]) assert.equal(plainTurn.match(unwanted), null);

  // This command needs both, which shows that either would have been noticed.
  await owner.asks("/usage");
  await pi.waits(() => pi.stderr.match(localeData) && pi.stderr.match(heavyPart));
});
