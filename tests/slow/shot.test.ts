// /shot with a real Chromium: its buttons, pages that misbehave, and machines that lack something.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { connected, labels, prepared, TOKEN, until } from "../rig/index.ts";
import { page, photoSizes, serve } from "../rig/pages.ts";
import { needs } from "../rig/programs.ts";

const BROWSER = needs("chromium", "openssl", "pgrep");
const rows = (count) =>
  Array.from({ length: count }, (_, i) => `<div style="height:100px;background:hsl(${i * 9} 70% 85%)">Row ${i}</div>`);

/** A console whose browsers keep their profiles in a folder of the test's. */
async function withProfiles(t, options = {}) {
  const temp = mkdtempSync(join(tmpdir(), "shot-"));
  const rig = await connected(t, { ...options, fresh: true, env: { TMPDIR: temp } });
  t.after(() => rmSync(temp, { recursive: true, force: true }));
  const isRunning = () => spawnSync("pgrep", ["-f", `user-data-dir=${temp}`]).status === 0;
  const hasProfile = () => readdirSync(temp).some((name) => /shot|chromium/.test(name));
  return { ...rig, isRunning, hasProfile };
}

test("buttons give the whole page, a desktop and another look, each with a fresh profile", BROWSER, async (t) => {
  const cookies = [];
  const { port, requests } = await serve(t, {
    "/": (response, { headers }) => {
      cookies.push(headers.cookie);
      const body = `<h1>Shop</h1>${rows(30).join("")}<script>console.error("width", innerWidth)</script>`;
      response.writeHead(200, { "set-cookie": "a=1; max-age=999", "content-type": "text/html" }).end(page(body));
    },
    "/endless": `<h1>No viewport tag</h1>${rows(400).join("")}<img loading="lazy" src="/lazy.png">`,
  });
  const settings = { approvals: { rules: [{ tool: "bash", command: "*/admin*", action: "deny" }] } };
  const { owner, isRunning, hasProfile } = await withProfiles(t, { settings });
  const shown = async (act, text) => {
    const earlier = photoSizes(owner).length;
    owner.forgets();
    await act();
    await owner.sees(text, (message) => labels(message).includes("Again"));
    return photoSizes(owner).slice(earlier);
  };

  assert.deepEqual(await shown(() => owner.says(`/shot ${port}`), "width 390"), [[780, 1688]]);
  const whole = await shown(() => owner.taps("Whole page"), "width 390");
  assert.deepEqual(
    whole.map(([width, height]) => width === 780 && height > 2000 && height <= 2560),
    [true, true, true],
  );
  assert.equal((await shown(() => owner.taps("Desktop"), "width 1280")).length, 2);
  assert.deepEqual(await shown(() => owner.taps("First screen"), "width 1280"), [[1280, 800]]);
  assert.deepEqual(await shown(() => owner.taps("Again"), "width 1280"), [[1280, 800]]);
  assert.deepEqual(await shown(() => owner.says("/shot"), "width 390"), [[780, 1688]]);
  assert.deepEqual(cookies, Array(6).fill(undefined));
  assert.equal((await shown(() => owner.says(`/shot ${port}/endless whole`), "goes on below")).length, 10);
  assert.ok(requests.includes("/lazy.png"));

  await owner.asks(`/shot ${port}/admin`, "not opened. Denied by the user's rule");
  assert.ok(!requests.includes("/admin"));
  await owner.asks("/audit", /allowed by the owner.*endless.*denied by rule.*admin/s);
  await until(() => !isRunning() && !hasProfile() && !owner.chat.some(({ text }) => text.includes("Opening")));
});

test("no page or server hangs it, and each failure is named", BROWSER, async (t) => {
  const routes = {
    "/fine": page("Fine"),
    "/moved": page(`<script>fetch("/never"); location = "/fine"</script>`),
    "/stream": page(`<script>fetch("/events"); new Worker("/worker"); confirm("Sure?"); prompt("Name?")</script>`),
    "/worker": (response) => response.writeHead(200, { "content-type": "text/javascript" }).end("1"),
    "/events": (response) => response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n"),
    "/noisy": page(`<script>console.error("${TOKEN}"); for (let i = 0; i < 20; i++) console.error(i)</script>`),
    "/failing": (response) => response.writeHead(500).end(),
    "/locked": (response) => response.writeHead(401, { "www-authenticate": "Basic" }).end(),
    "/object": page(`<script>console.error("Failed", { status: 500 })</script>`),
    "/download": (response) => response.writeHead(200, { "content-disposition": "attachment" }).end("x"),
    "/waiting": page(`<script>fetch("/never")</script>`),
    // The request blocks the page, so no picture can be taken between it and the loop.
    "/loop": page(`<script>onload = () => {
      const request = new XMLHttpRequest(); request.open("GET", "/looping", false); request.send(); for (;;);
    }</script>`),
    "/never": () => {},
  };
  const { port, requests } = await serve(t, routes);
  const { owner, world, pi, isRunning, hasProfile } = await withProfiles(t, { clock: true });
  const shot = (address, text) => owner.asks(`/shot ${address}`, text);
  /** Moves the clock on once the browser has asked for `path`. */
  const late = async (address, path, text) => {
    requests.length = 0;
    owner.says(`/shot ${address}`);
    await until(() => requests.includes(path));
    await world.skipsUntil(() => owner.chat.some((message) => message.text.includes(text)), 3000);
  };

  const closed = await serve(t, {});
  closed.close();
  assert.deepEqual(labels(await shot(closed.port, `Nothing listens at localhost:${closed.port}`)), ["Again"]);
  await shot("file:///a.html", "Only http and https");
  await shot(`https://localhost:${port}`, "does not speak https");
  await shot(`${port}/download`, "a download");
  await shot(`${port}/locked`, "asks for a name and a password");
  await shot(`${port}/object`, "Failed {status: 500}");
  await shot(`${port}/failing`, /1 error:\n• 500$/);
  await shot(`${port}/moved`, /moved\nNo errors/);
  await shot(`${port}/stream`, /stream\n.*2 errors.*confirm: Sure.*prompt: Name/s);
  assert.ok(!(await shot(`${port}/noisy`, /21 errors.*and 13 more/s)).text.includes(TOKEN));

  const selfSigned = "req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem";
  execFileSync("openssl", selfSigned.split(" "), { cwd: world.home, stdio: "ignore" });
  const keys = { key: world.read("key.pem"), cert: world.read("cert.pem") };
  const secure = await serve(t, routes, (handler) => createServer(keys, handler));
  await shot(`https://localhost:${secure.port}/fine`, "No errors");

  await late(`${port}/never`, "/never", "did not answer in 30 s");
  await late(`${port}/loop`, "/looping", "stuck in a loop");

  const hanging = async () => {
    requests.length = 0;
    owner.says(`/shot ${port}/waiting`);
    await until(() => requests.includes("/never"));
  };
  await hanging();
  await world.skip(15_000);
  await owner.sees("still loading");
  const photos = photoSizes(owner).length;
  await hanging();
  await owner.asks("/stop", "Stopped");
  await until(() => !isRunning() && !hasProfile());
  await owner.asks("/stop", "Nothing is running");
  assert.equal(photoSizes(owner).length, photos);
  await hanging();
  await pi.kill();
  await until(() => !isRunning());
});

test("a missing browser is named, and so is one that does not start", {
  skip: process.platform !== "linux",
}, async (t) => {
  const { world, owner } = await prepared(t);
  await world.start({ env: { PATH: join(world.home, "bin") } }).types("/telegram-connect");
  await owner.asks("/shot 3000", "No Chrome, Chromium or Edge was found");
  chmodSync(world.write("bin/microsoft-edge", "#!/bin/sh\necho 'libnss3.so is missing' >&2\nexit 127\n"), 0o755);
  await owner.asks("/shot 3000", /microsoft-edge ended too soon. libnss3.so is missing/);
});
