import assert from "node:assert/strict";
import dns from "node:dns";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { after, test } from "node:test";
import { sweep } from "../lib/base-files.ts";
import { Log } from "../lib/base-log.ts";
import { switchingChecks } from "../lib/cli-doctor-switching.ts";
import { Settings } from "../lib/settings-file.ts";
import { parseSettings } from "../lib/settings-parse.ts";
import { OTHER_PACKAGE_FILES, otherPollerWarning } from "../lib/spool-other-poller.ts";
import { rosterOf } from "../lib/spool-roster.ts";
import { Http, networkFamilyWarning, Upload } from "../lib/telegram-http.ts";
import { WORK_TOKEN } from "./rig/profiles.ts";
import { TOKEN } from "./rig/telegram.ts";

const root = mkdtempSync(join(tmpdir(), "other-package-"));
after(() => rmSync(root, { recursive: true }));
const log = new Log(() => {});
const read = (json) => parseSettings(JSON.stringify(json));

/** Makes a new agent folder with these files the one in use. */
function agentWith(files) {
  const agent = mkdtempSync(join(root, "agent-"));
  process.env.PI_CODING_AGENT_DIR = agent;
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(agent, name)), { recursive: true });
    writeFileSync(join(agent, name), typeof content === "string" ? content : JSON.stringify(content));
  }
  return agent;
}

test("each key of the other package takes effect, unless ours is set too", () => {
  const cases = [
    [{ assistant: { draftPreviews: true } }, "preview", "draft", "edit"],
    [{ assistant: { draftPreviews: false }, draftPreviews: true }, "preview", "off", "edit"],
    [{ draftPreviews: true }, "preview", "draft", "off"],
    [{ richDraftPreviews: "true" }, "preview", "draft", "off"],
    [{ assistant: { rendering: " Rich " } }, "richMessages", true, false],
    [{ assistant: { rendering: "html" } }, "richMessages", false, true],
    [{ assistantRendering: "rich" }, "richMessages", true, false],
    [{ assistant: { activity: "quiet" } }, "progress", "quiet", "normal"],
    ...["verbose", "tools", "thinking"].map((activity) => [
      { assistant: { activity } },
      "progress",
      "verbose",
      "quiet",
    ]),
    [{ assistant: { activityVerbosity: "quiet" } }, "progress", "quiet", "normal"],
    [{ activityVerbosity: "tools" }, "progress", "verbose", "normal"],
    [{ assistant: { proactivePush: true } }, "proactivePush", true, false],
    [{ assistant: { proactivePush: false } }, "proactivePush", false, true],
    ...["hidden", "manual"].map((replyMode) => [{ voice: { replyMode } }, "voiceReplies", "off", "mirror"]),
    ...["mirror", "always"].map((replyMode) => [{ voice: { replyMode } }, "voiceReplies", replyMode, "off"]),
  ];
  for (const [theirs, key, value, ours] of cases) {
    assert.deepEqual([read(theirs).settings[key], read(theirs).warnings], [value, []], JSON.stringify(theirs));
    assert.equal(read({ ...theirs, [key]: ours }).settings[key], ours);
  }
});

test("the time is told only where the file asks for it", () => {
  const cases = [
    [{ assistant: { rendering: "rich" } }, "hidden", 3_600_000],
    [{ assistant: { timeInjection: "always" } }, "always", 3_600_000],
    [{ assistant: { timeInjection: "interval" } }, "interval", 3_600_000],
    [{ time: { interval: 5000 } }, "interval", 5000],
    [{ assistant: { timeInjection: "hidden" }, time: { interval: "5000" } }, "hidden", 5000],
  ];
  for (const [json, mode, intervalMs] of cases) assert.deepEqual(read(json).timeInjection, { mode, intervalMs });
});

test("a value of theirs that we do not know is a warning, and changes nothing", () => {
  const { settings, warnings } = read({
    assistant: { rendering: "constructor", activity: null },
    voice: 5,
    time: { interval: -1 },
  });
  assert.deepEqual(settings, read({}).settings);
  assert.deepEqual(warnings, [
    '"assistant.rendering" must be one of rich, html, so it is ignored.',
    '"time.interval" must be milliseconds, above 0, so it is ignored.',
  ]);
});

test("choosing our default is not undone by their key, which stays in the file", () => {
  agentWith({ "telegram.json": { assistant: { proactivePush: true } } });
  const settings = new Settings(log);
  settings.save({ proactivePush: undefined });
  assert.equal(settings.now.proactivePush, undefined);
  assert.deepEqual(JSON.parse(readFileSync(settings.path, "utf8")).assistant, { proactivePush: true });
});

test("each profile starts from its own lastUpdateId", () => {
  const profiles = { default: { botToken: TOKEN, lastUpdateId: 10 }, work: { botToken: WORK_TOKEN, lastUpdateId: 20 } };
  agentWith({ "telegram.json": { profiles } });
  const offsets = ["default", "work"].map((name) => rosterOf(new Settings(log).use(name), log).spool.get("offset"));
  assert.deepEqual(offsets, [{ offset: 11 }, { offset: 21 }]);
});

test("its poller counts in each of its files, for one profile, while its pid and heartbeat live", (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() });
  const files = {
    "tmp/telegram/owners.json": (profile, entry) => ({ [profile]: entry }),
    "tmp/pi-telegram/state.json": (profile, transport) => ({ profiles: { [profile]: { transport } } }),
  };
  const live = { pid: process.pid, cwd: process.cwd(), heartbeatMs: Date.now() - 8000, busSecret: "hunter2" };
  const entries = [
    [live, true],
    [{ ...live, heartbeatMs: undefined }, true],
    [{ ...live, cwd: { secret: "hunter2" } }, true],
    [{ ...live, heartbeatMs: Date.now() - 8001 }, false],
    ...[2 ** 30, 0, -1, "1", undefined].map((pid) => [{ ...live, pid }, false]),
    [null, false],
  ];
  for (const [file, shape] of Object.entries(files)) {
    for (const [entry, counts] of entries) {
      agentWith({ [file]: shape("work", entry) });
      const warning = otherPollerWarning(["work"]) ?? "";
      assert.equal(warning.includes(`is polling this bot (pid ${process.pid}`), counts, JSON.stringify(entry));
      assert.deepEqual([otherPollerWarning(), warning.includes("hunter2")], [undefined, false]);
    }
    for (const damaged of ["", "null", "[", "5"]) {
      agentWith({ [file]: damaged });
      assert.equal(otherPollerWarning(), undefined);
    }
  }
});

test("clearing old downloads spares its files in that folder", () => {
  const theirs = ["inbox.work.json", "logs.jsonl", "owners.json"];
  const agent = agentWith(
    Object.fromEntries([...theirs, "data-0123456789ab.json", "photo.jpg"].map((name) => [name, ""])),
  );
  sweep(agent, -60_000, undefined, OTHER_PACKAGE_FILES);
  assert.deepEqual(readdirSync(agent).sort(), theirs);
});

test("doctor says what is honoured and what is not, and how to keep the other package switched off", () => {
  const report = (telegram, packages = []) => {
    agentWith({ "telegram.json": { botToken: TOKEN, ...telegram }, "settings.json": { packages } });
    const checks = switchingChecks(new Settings(log).use("default"));
    return checks.map(({ ok, note, name, detail }) => `${note ? "note" : ok} ${name}: ${detail}`).join("\n");
  };
  assert.equal(report({ footer: true }, ["npm:@llblab/pi-telegram-extras"]), "");
  const assistant = { rendering: "rich", activity: "quiet", timeInjection: "always", novelty: 1 };
  const profiles = { work: { botToken: WORK_TOKEN }, twin: { botToken: TOKEN } };
  const used = report({ assistant, progress: "normal", profiles }, [
    "npm:@llblab/pi-telegram@0.36.10",
    "npm:pi-remote-config",
  ]);
  for (const line of [
    /^true assistant.rendering: honoured, as "richMessages": true$/m,
    /^note assistant.activity: ignored, since "progress" is set too/m,
    /^true assistant.timeInjection: .*always$/m,
    /^note assistant.novelty: ignored/m,
    /^note profile work: bot 800300400\. .*--profile work$/m,
    /^note profile twin: it has the same bot/m,
    /^false @llblab\/pi-telegram: Pi still loads it.*"npm:@llblab\/pi-telegram@0.36.10", "extensions": \[\], "skills": \[\] }$/m,
    /^note npm:pi-remote-config: .*group/m,
    /^note left out: generative apps/m,
  ])
    assert.match(used, line);
  const off = { source: "npm:@llblab/pi-telegram", extensions: [], skills: [] };
  assert.match(report({}, [off, "npm:pi-codex-usage"]), /^true .*switched off.*\ntrue npm:pi-codex-usage: .*served/);
  assert.match(report({}, ["npm:pi-codex-usage"]), /not among Pi's packages\nnote companions: .*"extensions": \[\]/);
});

test("the network family picks the addresses, and by default a failed connection is tried over IPv4", async (t) => {
  let requests = 0;
  const server = createServer(async (request, response) => {
    requests++;
    if (request.url === "/cut") request.socket.destroy();
    else response.end(await text(request));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  t.after(() => delete process.env.PI_TELEGRAM_NETWORK_FAMILY);
  let families = [];
  let usual = "";
  // Nothing listens at ::1, so that address fails as a broken IPv6 route does.
  t.mock.method(dns, "lookup", (_, { family = 0, all }, done) => {
    families.push(family);
    const address = family === 4 ? "127.0.0.1" : usual;
    const found = { address, family: address === "::1" ? 6 : 4 };
    setImmediate(() => (all ? done(null, [found]) : done(null, found.address, found.family)));
  });
  const document = new Upload(join(agentWith({ file: "the bytes" }), "file"), "file");
  async function attempt(setting, path = "", address = "::1") {
    [process.env.PI_TELEGRAM_NETWORK_FAMILY, families, usual] = [setting, [], address];
    const http = new Http("");
    const url = new URL(`http://localhost:${server.address().port}/${path}`);
    const echo = await http.send(url, { document }, t.signal).then(({ body }) => text(body), String);
    http.close();
    return [echo.includes("the bytes"), families];
  }
  for (const setting of ["", "ipv4-fallback", "ipv5"]) assert.deepEqual(await attempt(setting), [true, [0, 4]]);
  assert.match(networkFamilyWarning(), /must be one of auto, ipv4, ipv6, ipv4-fallback/);
  assert.deepEqual(await attempt(" IPv4"), [true, [4]]);
  assert.deepEqual(await attempt("ipv6"), [false, [6]]);
  assert.deepEqual([await attempt("auto"), networkFamilyWarning()], [[false, [0]], undefined]);
  // A call that may have arrived is never made twice.
  requests = 0;
  assert.deepEqual([await attempt("", "cut", "127.0.0.1"), requests], [[false, [0]], 1]);
});
