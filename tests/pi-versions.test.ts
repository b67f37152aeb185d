import assert from "node:assert/strict";
import { test } from "node:test";
import { hostOf, versionWarning } from "../lib/pi-session.ts";

test("a Pi between the two hosts is driven as the old one, and its user is warned", () => {
  const cases = [
    ["0.73.1", {}, "old", false],
    ["0.70.0", {}, "old", true],
    ["0.78.0", {}, "old", true],
    ["0.80.3", { mode: "tui" }, "old", true],
    ["0.84.2", { mode: "tui" }, "old", true],
    ["0.84.3", { mode: "tui" }, "new", true],
    ["1.1.0", { mode: "tui" }, "new", false],
    ["1.10.0", { mode: "rpc" }, "new", false],
  ] as const;
  for (const [version, ctx, host, warned] of cases) {
    assert.deepEqual([version, hostOf(version, ctx), Boolean(versionWarning(version))], [version, host, warned]);
  }
});
