// `npm run demo`: a real Pi with the extension in a scratch folder, and a chat page in place of Telegram.
import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { reason } from "../../lib/base-log.ts";
import { PRESETS } from "../../lib/settings-rule-presets.ts";
import { endsHeadless } from "../../tests/rig/command.ts";
import { BOT } from "../../tests/rig/telegram.ts";
import { World } from "../../tests/rig/world.ts";
import { bestHost } from "../host.ts";
import { Chat } from "./chat.ts";
import { borrow, chooseModel } from "./own-model.ts";
import { furnish } from "./project.ts";
import { play } from "./scenes.ts";
import { serve } from "./server.ts";

const GRACE = 3000;
/** Longer than a slow check. A real model may be silent for longer, so it keeps the default. */
const SCRIPTED_STALL_SECONDS = 8;
// Ctrl-C reaches Pi too, and would end it before it has ended its tools.
const STAY = 'export default () => void process.on("SIGINT", () => {});\n';

const world = await World.create({ host: bestHost(), clock: false, files: { "agent/extensions/stay.js": STAY } });
process.on("exit", () => rmSync(world.home, { recursive: true, force: true, maxRetries: 3 }));
// The rig's servers throw on a stray request, such as a browser's.
process.on("unhandledRejection", (error) => console.error(reason(error)));

// The tests' token is public, and other users of this machine can reach loopback.
world.telegram.token = `${BOT.id}:${randomBytes(26).toString("base64url")}`;
const settings = { botToken: world.telegram.token, approvals: { rules: PRESETS.risky } };
world.configure(settings);
world.model.script = play;
furnish(world);
// /open and /worktree start Pis that would outlive the demo.
endsHeadless(world);

const own = process.argv.includes("--scripted") ? undefined : borrow(world);
const pi = world.start({ env: own?.env });
let leaving = false;

async function leave(code: number, why?: string): Promise<void> {
  if (leaving) return;
  leaving = true;
  if (why) console.error(why);
  pi.process.kill();
  await Promise.race([pi.exited, new Promise((resolve) => setTimeout(resolve, GRACE))]);
  await world.close();
  process.exit(code);
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => leave(0));
void pi.exited.then(() => leave(1, `Pi has exited, so the demo ends.\n${pi.stderr}`.trim()));

try {
  await chooseModel(pi);
  await pi.types("/telegram-connect");
  await pi.waits(() => world.telegram.polling, "the connection");
  const chat = new Chat(world, pi);
  const address = await serve(chat);
  const { name, scripted } = await chat.model();
  if (scripted) world.configure({ ...settings, stallAfterSeconds: SCRIPTED_STALL_SECONDS });
  const lines = [
    "The demo is ready. Its page is a stand-in for Telegram:",
    `\n  ${address}\n`,
    "Keep the address to yourself: whoever has it can run commands on this machine.",
    scripted
      ? "Pi uses a scripted model."
      : `Pi uses your own model, ${name}, at its usual cost. For a scripted one: npm run demo -- --scripted`,
    ...(own?.notes ?? []),
    `It works in ${world.cwd}. Ctrl-C ends the demo and removes that folder.`,
  ];
  console.log(lines.join("\n"));
} catch (error) {
  await leave(1, `The demo could not start: ${reason(error)}`);
}
