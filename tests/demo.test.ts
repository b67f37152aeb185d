import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { chromium } from "playwright-core";
import { TOKEN, until } from "./rig/index.ts";
import { needs, onPath } from "./rig/programs.ts";
import { ADDRESS, call, user } from "./rig/user.ts";

const BROWSER = needs("chromium");
/** The pixels that a phone of 390 by 844 has for the chat. */
const CHAT_HEIGHT = 660;
const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map((what) => `--disable-${what}`);

const alive = (pid) => /^[^Z]/.test(spawnSync("ps", ["-o", "stat=", "-p", pid], { encoding: "utf8" }).stdout.trim());

async function opened(t, address) {
  const browser = await chromium.launch({ executablePath: onPath("chromium"), args: ["--no-first-run", ...QUIET] });
  t.after(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 390, height: 800 } });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(address);
  const found = async (selector, hasText) => {
    const node = page.locator(selector, { hasText }).last();
    await node.waitFor();
    return node;
  };
  const taps = (name, within = page) => within.getByRole("button", { name, exact: true }).last().click();
  return {
    ...{ page, errors, found, taps },
    says: (words) => page.fill("textarea", words).then(() => page.keyboard.press("Enter")),
    sees: (words) => found("article.bot", words),
    gets: (words) => found('article.bot:not(:has(button:text("⏹ Stop")))', words),
    opens: async (words) => taps("Reply or react", await found("article.mine", words)),
  };
}

const act = (address, action) => call(`${address}act`, { origin: new URL(address).origin }, action);

test("with no model set up, the page shows what the chat can do", BROWSER, async (t) => {
  const { runs } = await user(t, { files: { "agent/models.json": "{}", "agent/settings.json": "{}" } });
  const demo = runs("demo");
  const address = await demo.prints(ADDRESS);
  const { page, errors, found, taps, says, sees, gets, opens } = await opened(t, address);
  await found("header", /stand-in for Telegram.*Scripted model/);

  await t.test("an answer streams, and is formatted", async () => {
    await taps("Explain the code");
    await found('article.bot:has(button:text("⏹ Stop"))', "cart");
    const answer = await gets("More on reduce");
    assert.deepEqual(await answer.locator("b").allInnerTexts(), ["The cart's total", "ignores the quantity"]);
    assert.match(await answer.locator("pre[data-language=js]").innerText(), /^const total/);
    assert.match(await answer.locator("a").getAttribute("href"), /^https:.*reduce$/);
    await taps("Show the tables");
    assert.match(await (await gets("Cost: From $15")).locator("pre").innerText(), /^unit +128 +1\.2 s$/m);
  });

  await t.test("a slow run can be queued behind, steered and stopped", async () => {
    await taps("Run the slow checks");
    await sees("check.sh");
    await says("never mind");
    const notice = await sees(/never mind.*Waiting/);
    await opens("never mind");
    await taps("👎");
    await found(".reaction", "👎");
    await notice.waitFor({ state: "detached" });
    await says("hurry");
    await sees(/hurry.*Waiting/);
    await opens("hurry");
    await taps("Edit");
    await says("hurry up");
    await taps("Steer now", await sees(/hurry up.*Waiting/));
    await gets(/skipped the rest.*\[telegram\] hurry up/s);
    await taps("Run the slow checks");
    await (await sees("check.sh")).getByRole("button", { name: "Stop" }).click();
    await gets("Stopped");
  });

  await t.test("an approval takes a tap, and a question a reply", async () => {
    await taps("Delete the build");
    await taps("Allow", await sees("Allow bash"));
    await gets("Deleted build");
    await taps("Ask me a question");
    await taps("Reply or react", await gets("Where should"));
    await taps("Reply");
    await says("In a shoebox");
    await gets(/I got your answer.*In a shoebox/s);
  });

  await t.test("a button brings files, and a file can be sent", async () => {
    await taps("Offer some buttons");
    await taps("Send me the files", await gets("What next?"));
    const [download] = await Promise.all([page.waitForEvent("download"), (await found("a", "report.csv")).click()]);
    assert.equal(download.suggestedFilename(), "report.csv");
    assert.match(readFileSync(await download.path(), "utf8"), /^check,tests\n/);
    await page.waitForFunction(() => document.querySelector("img")?.naturalWidth > 0);
    await page.setInputFiles("[type=file]", { name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("buy milk") });
    await says("my list");
    await gets(/\[telegram\] my list.*buy milk/s);
  });

  await t.test("albums, colours, deadlines and rich messages are drawn", async () => {
    await taps("Show two pictures");
    assert.equal(await (await found(".album")).locator("img").count(), 2);
    await taps("Delete the build");
    assert.match(await (await found("time")).innerText(), /^in \d+ minutes$/);
    await (await found("button.danger", "Deny")).click();
    await gets("I left build alone");
    await says("/settings");
    await taps("Rich messages: off");
    await taps("on");
    await found("button", "Rich messages: on");
    await taps("Show the tables");
    await found(".rich td", "From $15 a month");
    await taps("Write a formula");
    await found(".formula", "p_i q_i");
  });

  await t.test("a checklist's change shows in the shell and is undone, and a usage limit is retried", async () => {
    await taps("Fix the total");
    await sees(/2\/3.*Run three checks/s);
    await says("/stop");
    await gets(/Fix the total.*Stopped/s);
    await taps("!git status -s");
    await gets("M cart.js");
    await taps("/undo", page.locator("#hints"));
    await (await found("button", "Restore")).click();
    await gets(/Restored:.*cart\.js/s);
    await taps("Hit a usage limit");
    await taps("Retry now");
    await gets("I am back");
  });

  await t.test("a change is committed and pushed while a command hangs, and that command is skipped", async () => {
    await taps("Start the server");
    await says("!echo Open daily. >> README.md");
    await gets(/Open daily.*Exit code 0/s);
    await taps("/git", page.locator("#hints"));
    await taps("Commit…");
    await taps("Commit and push", await gets("Update the shop"));
    await gets("Pushed to origin/main");
    const remote = join(await demo.prints(/(?<=works in ).*(?=\/project)/), "shop.git");
    assert.match(execFileSync("git", ["-C", remote, "show", "main"], { encoding: "utf8" }), /shop\n.*\+Open daily/s);
    await taps("Skip", await sees(/No sign of life.*Listening on port 3000/s));
    await gets("You skipped the server");
  });

  await t.test("the menu, with a plan open, and the settings each fit one screen, and no label is cut", async () => {
    const height = async (message) => (await message.boundingBox()).height;
    await says("/plan");
    const plan = await gets("What should Pi plan?");
    await says("/start");
    assert.ok((await height(await gets(/Branch: main.*Plan: open/s))) < CHAT_HEIGHT);
    await taps("Cancel", plan);
    await gets("The plan is cancelled");
    await says("/settings");
    assert.ok((await height(await gets("Tap one to see what it does"))) < CHAT_HEIGHT);
    const cut = (keys) => keys.filter((key) => key.scrollWidth > key.clientWidth).map((key) => key.textContent);
    assert.deepEqual(await page.locator(".keys > *").evaluateAll(cut), []);
  });

  await t.test("commands can be tapped, in the list and in a message", async () => {
    await taps("Commands");
    await (await found("nav button", "/help")).click();
    await taps("/model", await gets("Folder:"));
    await taps("beta");
    await gets("scripted/beta");
  });

  await t.test("text stays text, and only web addresses are links", async () => {
    await says("<img src=x><u>hi</u>");
    await gets("[telegram] <img src=x><u>hi</u>");
    assert.equal(await page.locator('u, img[src="x"]').count(), 0);
    const links = await page.evaluate(async () => {
      const { formatted } = await import("./text.js");
      const urls = ["javascript:alert(1)", "tg://user?id=1", "https://example.invalid/"];
      const entities = urls.map((url, offset) => ({ type: "text_link", offset, length: 1, url }));
      return formatted({ text: "abc", entities }).flatMap((node) => node.href ?? []);
    });
    assert.deepEqual(links, ["https://example.invalid/"]);
  });
  assert.deepEqual(errors, []);
});

test("the demo needs its secret, Host and Origin, and never opens the user's telegram.json", async (t) => {
  const { runs, world, model } = await user(t, { settings: null });
  // Whoever opened this would wait for ever.
  execFileSync("mkfifo", [join(world.agent, "telegram.json")]);
  const address = await runs("demo", "--", "--scripted").prints(ADDRESS);
  const { origin, port } = new URL(address);
  const say = { kind: "say", text: "hello" };
  const foreign = `other.invalid:${port}`;
  for (const path of ["", "app.js", "events", "file/1", "act"]) {
    const action = path === "act" ? say : undefined;
    const refused = async (base, headers) => assert.equal((await call(base + path, headers, action)).status, 403, path);
    await refused(`${origin}/`, { origin });
    await refused(`${origin}/${"x".repeat(32)}/`, { origin });
    await refused(address, { host: foreign, origin: `http://${foreign}` });
    await refused(address, { origin: `http://${foreign}` });
    await refused(address, { origin: "null" });
  }
  assert.equal((await call(`${address}act`, {}, say)).status, 403);
  assert.equal((await call(`${address}..%2fmain.ts`)).status, 404);
  assert.equal((await act(address, { kind: "say", text: 1 })).status, 400);
  assert.equal((await act(address, { kind: "react", id: 99 })).body, "That message is gone.");

  // That this is message 1 shows that nothing refused got through.
  const html = "<script>alert(1)</script>";
  await act(address, { kind: "send", name: "a.html", mime: "text/html", base64: btoa(html) });
  const { headers, body } = await call(`${address}file/1`);
  assert.equal(body, html);
  assert.equal(headers["content-type"], "application/octet-stream");
  assert.match(headers["content-disposition"], /^attachment/);
  assert.match(headers["content-security-policy"], /^sandbox/);
  assert.deepEqual(model.requests, []);
  if (process.platform !== "linux") return;
  const hex = Number(port).toString(16).padStart(4, "0");
  assert.match(readFileSync("/proc/net/tcp", "utf8"), new RegExp(`0100007F:${hex} 0+:0+ 0A`, "i"));
});

test("the demo borrows the user's model, leaves their folder alone, and cleans up on Ctrl-C", BROWSER, async (t) => {
  const { runs, world, model, telegram } = await user(t, { env: { TELEGRAM_BOT_TOKEN: TOKEN } });
  const { apiKey, ...mine } = JSON.parse(world.read("agent/models.json")).providers.scripted;
  const login = (expires) => ({ type: "oauth", access: `access-${expires > 0}`, refresh: "renews-the-login", expires });
  world.write("agent/models.json", { providers: { mine } });
  world.write("agent/settings.json", { defaultProvider: "mine", defaultModel: "beta" });
  world.write("agent/auth.json", { mine: { type: "api_key", key: apiKey }, fresh: login(9e12), stale: login(0) });
  const folder = () =>
    ["", ...readdirSync(world.agent, { recursive: true })].map((f) => [f, statSync(join(world.agent, f)).ctimeMs]);
  const before = folder();

  const demo = runs("demo");
  const { found, says } = await opened(t, await demo.prints(ADDRESS));
  await found("header", "Your model: mine/beta");
  await demo.prints(/stale login is due for renewal/);
  const scratch = await demo.prints(/(?<=works in ).*(?=\/project)/);
  const lent = readFileSync(join(scratch, "agent", "auth.json"), "utf8");
  assert.match(lent, /access-true/);
  assert.doesNotMatch(lent, /renews-the-login|access-false/);

  const held = model.hold();
  await says("hello");
  (await held).call(["bash", { command: 'echo "$$ $PPID [$TELEGRAM_BOT_TOKEN]" > ~/n; mv ~/n ~/seen; sleep 600' }]);
  await until(() => existsSync(join(world.home, "seen")));
  const [tool, pi, token] = world.read("seen").trim().split(" ");
  assert.equal(token, "[]");
  assert.ok(alive(tool) && alive(pi));
  await demo.interrupt();
  await until(() => !alive(tool) && !alive(pi));
  await found("header", "the demo has ended");
  assert.ok(!existsSync(scratch));
  assert.deepEqual(folder(), before);
  assert.deepEqual(telegram.calls, []);
});
