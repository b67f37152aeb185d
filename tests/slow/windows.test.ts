// Pi and the command on Windows' own Node, under Wine.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, readlinkSync, realpathSync, renameSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { FORMS } from "../../lib/cli-service-forms.ts";
import { BIN, command, record } from "../rig/command.ts";
import { BOT, eachHost, HOSTS, prepared, ROOT, until } from "../rig/index.ts";
import { onPath } from "../rig/programs.ts";
import { NEEDS_WINE, Wine, windowsPath } from "../rig/wine.ts";

const SHOW_ARGUMENTS = "#!/usr/bin/env node\nconsole.log(JSON.stringify(process.argv.slice(2)));";
/** Starts a grandchild that Node's own clean-up does not reach. Both have the word that it is given in their name. */
const LINGER = `const [, script, word, last] = process.argv;
if (last === "last") require("fs").writeFileSync(word, "");
else require("child_process").spawn(process.execPath, [script, word, "last"], { detached: true, stdio: "ignore" });
setInterval(() => {}, 1000);`;
/** An extension that holds a file open while the first attempts to replace it fail, as a virus scanner would. */
const SCANNER = `import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeWhole } from ${JSON.stringify(windowsPath(join(ROOT, "lib", "base-files.ts")))};
const hold = "fs.openSync('held'); fs.watch('.', (_, name) => name.endsWith('.tmp') && setTimeout(process.exit, 20)); console.log()";
export default (pi) => pi.registerCommand("scan", { async handler() {
  await once(spawn(process.execPath, ["-e", hold]).stdout, "data");
  writeWhole("held", "new");
} });`;

/** Installs a script as npm does on Windows, with npm's own code. */
function installWithNpm(world, name, source) {
  const cmdShim = createRequire(realpathSync(onPath("npm")))("cmd-shim");
  return cmdShim(world.write(`npm/node_modules/${name}/cli.cjs`, source), join(world.home, "npm", name));
}

/** The Linux pids of the processes in a world that have a word in their command line. */
function running(world, word) {
  const matches = (pid) => {
    try {
      const isOurs = readlinkSync(`/proc/${pid}/cwd`).startsWith(world.home);
      return isOurs && readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(word);
    } catch {
      return false;
    }
  };
  return readdirSync("/proc").filter(matches).map(Number);
}

const isWine = (pid) => readlinkSync(`/proc/${pid}/exe`).includes("wine");

describe("under Wine", NEEDS_WINE, () => {
  let wine: Wine;
  before(() => {
    wine = new Wine();
  });
  after(() => wine.remove());

  async function onWindows(t, options = {}) {
    const rig = await prepared(t, options);
    rig.world.closers.push(() => wine.shutDown());
    return rig;
  }
  const startPi = (world, host, ...more) =>
    world.start({ binary: wine.program(world, "pi", HOSTS[host][1]), args: ["-e", windowsPath(ROOT), ...more] });

  test("handlers get text as text, end with their children, and a held file is waited for", async (t) => {
    const inboundHandlers = [
      { type: "video", template: "~/tools/linger.cmd stopped" },
      { type: "audio", template: "~/tools/linger.cmd timed", timeout: 15_000 },
    ];
    const files = {
      "tools/show.cjs": SHOW_ARGUMENTS,
      "tools/plain.cmd": '@node "%~dp0show.cjs" %*\r\n',
      "tools/linger.cjs": LINGER,
      "tools/linger.cmd": '@node "%~dp0linger.cjs" %*\r\n',
      "tools/scanner.ts": SCANNER,
      "project/show.cmd": "@echo the project's own\r\n",
      "project/held": "old",
    };
    const { world, owner, model } = await onWindows(t, { files, settings: { inboundHandlers } });
    await installWithNpm(world, "show", SHOW_ARGUMENTS);
    const pi = startPi(world, "new", "-e", windowsPath(join(world.home, "tools/scanner.ts")));
    await pi.types("/telegram-connect");
    await owner.asks("hello", "echo: hello");

    const promptFrom = (send) => {
      const count = model.prompts.length;
      send();
      return until(() => model.prompts[count]);
    };
    const through = async (program, text) => {
      world.configure({ inboundHandlers: [{ type: "text", template: `${program} {text}` }, ...inboundHandlers] });
      await pi.types("/telegram-status");
      return (await promptFrom(() => owner.says(text))).replace("[telegram] ", "");
    };
    const signs = 'say "hi" & echo x > made | (a^b) !c! é中 \\';
    const expandable = `${signs} %PATH% 50%\nmore`;
    assert.equal(await through("show", expandable), JSON.stringify([expandable]));
    assert.equal(await through("'~\\tools\\plain'", signs), JSON.stringify([signs]));
    for (const text of ["%PATH%", "two\nlines"]) assert.equal(await through("~/tools/plain.cmd", text), text);
    await pi.shows("cannot take % or a line break");
    assert.ok(!existsSync(join(world.cwd, "made")));

    owner.sends("video", "bytes");
    await until(() => existsSync(join(world.cwd, "stopped")));
    assert.equal(running(world, "linger.cjs").length, 2);
    await owner.asks("/stop", "Dropped 1");
    await until(() => running(world, "linger.c").length === 0);
    // The handler never ends by itself, so the prompt comes only after its time-out.
    await promptFrom(() => owner.sends("audio", Buffer.alloc(64)));
    assert.ok(existsSync(join(world.cwd, "timed")));
    await until(() => running(world, "linger.c").length === 0);

    await pi.types("/scan");
    assert.equal(world.read("project/held"), "new");
    assert.doesNotMatch(pi.notes.join("\n"), /cannot write/);
  });

  eachHost((host) => {
    test("an opened Pi outlives the one that opened it, and is closed from the chat", async (t) => {
      const { world, owner } = await onWindows(t, { files: { "it's web/x": "" } });
      const desk = startPi(world, host);
      await desk.types("/telegram-connect");
      await owner.asks(`/open ${windowsPath(join(world.home, "it's web"))}`, "Now using it-s-web");
      await desk.quit();
      await owner.asks("alone", "echo: alone");
      await owner.asks("/new", /new session/i);
      assert.equal(running(world, "--mode").length, 1);
      await owner.asks("/close", /cd -LiteralPath 'Z:.*it''s web'; pi/);
      await until(() => record(world, "it-s-web").connected === false && running(world, "--mode").length === 0);
    });
  });

  test("the task's command serves through pi.cmd, whoever has the old pid, and doctor checks it", async (t) => {
    const { world, owner } = await onWindows(t);
    const entry = JSON.stringify(`file:///Z:${HOSTS.new[1]}`);
    await installWithNpm(world, "pi", `#!/usr/bin/env node\nimport(${entry});`);
    const program = wine.program(world, "pi-telegram", BIN);
    const run = (...args) => command(t, world, args, { program });
    const { file, path, install } = JSON.parse((await run("service", "--json").done).out);
    assert.match(file, /<LogonTrigger>.*<Command>Z:.*node\.exe<\/Command>/s);
    assert.match(install.join("\n"), /schtasks \/Create .* \/XML/);
    const saved = path.slice(windowsPath(world.home).length).replaceAll("\\", "/");
    world.write(saved, Buffer.from(`\uFEFF${file}`, "utf16le"));

    // 32 is the pid of the first process in a Wine that has just started.
    const stale = { name: "project", cwd: windowsPath(world.cwd), connected: true, headless: "serve" };
    world.write(`agent/telegram/${BOT.id}/consoles/project/console.json`, { ...stale, pid: 32, started: "1" });
    const [, , ...args] = FORMS.windows.read(file).argv;
    assert.match(args.join(" "), /^serve --env PATH=.* --pi Z:.*\\pi\.cmd$/);
    const serving = run(...args);
    await until(
      () => serving.printed.err.includes("Pi is running"),
      () => serving.printed.err,
    );
    await owner.asks("first", "echo: first");
    assert.match((await run("serve").done).err, /served already/);
    // Wine turns SIGINT into Ctrl-C. Pi must end in good order, which gives up the lock.
    process.kill(running(world, "pi-telegram.js\0serve").find(isWine), "SIGINT");
    assert.deepEqual([(await serving.done).code, JSON.parse(world.read("agent/locks.json"))], [0, {}]);

    assert.match((await run("doctor").done).out, /^ok +service pi-telegram-project/m);
    renameSync(join(world.home, "npm"), join(world.home, "moved"));
    assert.match((await run("doctor").done).out, /^FAIL service .*pi\.cmd not found/m);
  });
});
