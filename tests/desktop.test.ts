import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { desktopQueries, readDesktop } from "../lib/feature-presence-system.ts";
import { fixture, prepared } from "./rig/index.ts";

test("each system's answer is read, and a failure tells nothing", () => {
  const gnome = { XDG_CURRENT_DESKTOP: "ubuntu:GNOME", DISPLAY: ":0" };
  const cases: [string, object, string[], number | undefined, boolean][] = [
    ["darwin", {}, ['  | "HIDIdleTime" = 2500123456\n"HIDIdleTime" = 7', ""], 2500, false],
    ["darwin", {}, ['"HIDIdleTime" = 9000', '{"CGSSessionScreenIsLocked"=Yes}'], 0, true],
    ["win32", {}, ["idle 31\r\nlocked\r\n"], 31, true],
    ["linux", { WSL_DISTRO_NAME: "Debian", DISPLAY: ":0" }, ["idle 5\r\n"], 5, false],
    ["linux", gnome, ["(uint64 1200,)\n", "(false,)\n", "9\n"], 1200, false],
    ["linux", gnome, ["", "(true,)\n", "9\n"], 9, true],
    ["linux", { XDG_CURRENT_DESKTOP: "KDE" }, ["(uint32 40,)\n", "(false,)\n"], 40, false],
    ["linux", { XDG_CURRENT_DESKTOP: "XFCE", XDG_SESSION_ID: "2" }, ["LockedHint=yes\n"], undefined, true],
    ["linux", { DISPLAY: ":0" }, ["couldn't open display 1"], undefined, false],
    ["linux", { DISPLAY: ":0", WAYLAND_DISPLAY: "wayland-0" }, [], undefined, false],
    ["darwin", { SSH_CONNECTION: "a" }, [], undefined, false],
  ];
  for (const [platform, env, outputs, idleMs, locked] of cases) {
    const queries = desktopQueries(platform, env);
    assert.deepEqual([queries.length, readDesktop(queries, outputs)], [outputs.length, { idleMs, locked }]);
  }
});

test("the rig gives Pi no desktop to ask", async (t) => {
  const { world } = await prepared(t);
  assert.deepEqual(desktopQueries("linux", world.env), []);
  const ioreg = execFileSync("sh", ["-c", "command -v ioreg"], { env: world.env, encoding: "utf8" });
  assert.equal(ioreg.trim(), fixture("programs/ioreg"));
});
