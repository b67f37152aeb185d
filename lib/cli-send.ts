// `pi-telegram send`: straight to Telegram, through an outbox of its own. It never polls, and is no console.
import { resolve } from "node:path";
import { remove } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { SELF } from "./base-processes.ts";
import { sleep, within } from "./base-time.ts";
import { badToken, type Cli, Failure, type Report } from "./cli-context.ts";
import { renderAnswer } from "./render-markdown.ts";
import { ThisConsole } from "./spool-this-console.ts";
import { Api } from "./telegram-api.ts";
import type { Part } from "./telegram-chat.ts";
import { BURST, Outbox, SEND_GAP_MS } from "./telegram-outbox.ts";
import { quietFilter } from "./telegram-quiet.ts";

const TIMEOUT_MS = 30_000;

/** An outbox that honours the same `retry_after` pauses as the consoles. Replies to its messages go to `name`. */
export function openOutbox(cli: Cli, name = ".script", revoked?: () => void): Outbox {
  // This `ThisConsole` is never started, so it writes no record and no heartbeat.
  const thisConsole = new ThisConsole(cli.roster(), { name, cwd: process.cwd(), ...SELF, connected: false });
  thisConsole.watch(thisConsole.spool.dir, (file) => thisConsole.spool.reread(file));
  const outbox = new Outbox(new Api(cli.settings, revoked), cli.settings, thisConsole);
  outbox.sender.use(quietFilter(cli.settings, thisConsole.spool));
  return outbox;
}

async function compose(cli: Cli, { uploads }: Outbox): Promise<Part[]> {
  const { file: paths = [] } = cli.flags;
  // With only files to send, stdin is not read: it may belong to a git hook or a shell loop.
  const text = paths.length > 0 && cli.words.length === 0 ? "" : await cli.text();
  const { messages, long } = renderAnswer(cli.settings.redact(text));
  if (messages.length + paths.length === 0)
    throw new Failure("usage", "There is nothing to send. Give a text or --file.");
  const files = await uploads.stage(paths.map((path) => resolve(path))).catch((error) => {
    throw new Failure("refused", reason(error));
  });
  if (long) files.unshift(uploads.write("message.md", text));
  return [...messages.map((html): Part => ({ kind: "text", html })), ...files];
}

export async function send(cli: Cli): Promise<Report> {
  const { silent, urgent } = cli.flags;
  const timeoutMs = cli.seconds("timeout") ?? TIMEOUT_MS;
  const target = cli.target(cli.roster());
  const revoked = new AbortController();
  const outbox = openOutbox(cli, target?.name, () => revoked.abort());
  const parts = await compose(cli, outbox);
  const replyTo = target?.topic ? { id: 0, thread: target.topic } : undefined;
  const messages: number[] = [];

  async function deliver(part: Part): Promise<number> {
    // A letter with a signal is not stored, so no console sends it again after we have reported a failure.
    const sent = outbox.post("notes", [part], { signal: revoked.signal }).then((id) => ({ id }));
    const progress = `${messages.length} of ${parts.length} parts went out, and the rest is not kept.`;
    for (;;) {
      const result = await within(timeoutMs, sent, revoked.signal);
      if (revoked.signal.aborted) throw new Failure("setup", badToken(cli.settings));
      if (result?.id) return result.id;
      if (result) throw new Failure("refused", `Telegram refused it. ${progress}`);
      // An upload may outlast the timeout, as long as no attempt has failed.
      if (part.kind === "file" && outbox.sender.isClear) continue;
      const fault = cli.log.recent.at(-1)?.text.replace(/[^.]*\b[Rr]eplies wait.*/, "");
      throw new Failure("unreachable", `${fault ?? "Telegram did not answer in time."} ${progress}`);
    }
  }

  try {
    for (const [i, part] of parts.entries()) {
      if (i >= BURST) await sleep(SEND_GAP_MS);
      const manner = { replyTo, silent: silent || i > 0, urgent };
      messages.push(await deliver({ ...part, ...manner }));
    }
  } finally {
    for (const part of parts) if (part.kind === "file") remove(part.path);
  }
  return { text: "", data: { outcome: "delivered", messages } };
}
