// What connecting and a plain turn leave unloaded. The benchmark shows what that saves.
import assert from "node:assert/strict";
import { test } from "node:test";
import { dayAt } from "../lib/feature-spending-ledger.ts";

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
