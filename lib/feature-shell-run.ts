// Runs the owner's shell command: its output streams into one message, and its result joins the model's context.
import { delimiter } from "node:path";
import { getShellConfig, truncateTail } from "@mariozechner/pi-coding-agent";
import { flush } from "./base-flush.ts";
import { existingFolder } from "./base-folder.ts";
import { reason } from "./base-log.ts";
import { agentPath } from "./base-paths.ts";
import { MASKED_TAIL, withoutUnfinishedSecret } from "./base-redact.ts";
import { clip, esc } from "./base-text.ts";
import { after, MINUTE } from "./base-time.ts";
import { Output, tailOf } from "./feature-shell-output.ts";
import type { Buttons, View } from "./telegram-buttons.ts";
import type { FilePart } from "./telegram-chat.ts";
import type { MessageRef } from "./telegram-updates.ts";
import { runChild } from "./template-child.ts";
import type { App } from "./ui-app.ts";
import { UpdatingMessage } from "./ui-updating-message.ts";

const TIMEOUT = 10 * MINUTE;
/** A command that ends within this time sends only its result. */
const FIRST_MESSAGE_DELAY_MS = 500;
/** The characters that the command and its output share in one message. */
const MAX_SHOWN_LENGTH = 3800;
const MAX_SHOWN_LINES = 40;
const COMMAND_SHOWN = 3000;
const NOT_FOUND = 127;
const SUCCESS = "✅ Exit code 0";
const STOPPED = "⏹ Stopped.";
const TIMED_OUT = "⏹ It timed out after ten minutes.";
const ORPHANED = "⚠️ Pi ended while this command ran. It is not run again.";

interface ShellRequest {
  command: string;
  /** The model does not get the result. */
  quiet: boolean;
  replyTo: MessageRef;
  /** Aborting it kills the command. It is aborted once the command is over. */
  task: AbortController;
  buttons: Buttons;
  /** The button that sends the owner's message to the model instead. */
  asPrompt(): Buttons;
}

interface Result {
  code?: number;
  status: string;
}

function shownOf(command: string, output: string): string {
  const lines = tailOf(output.trimEnd(), MAX_SHOWN_LENGTH - Math.min(command.length, COMMAND_SHOWN)).split("\n");
  return lines.slice(-MAX_SHOWN_LINES).join("\n");
}

function html(command: string, output: string, status: string): string {
  const shown = shownOf(command, output);
  const cut = shown.length < output.trimEnd().length ? "…\n" : "";
  const body = shown && `<pre>${cut}${esc(shown)}</pre>`;
  return [`$ <code>${esc(clip(command, COMMAND_SHOWN))}</code>`, body, esc(status)].filter(Boolean).join("\n");
}

export class Shell {
  /** Results that are added to the context only once the run has ended, as those of Pi's own `!` are. */
  private readonly pending: string[] = [];
  private sessions = 0;

  constructor(private readonly app: App) {
    const { host, signal } = app;
    host.run.on("change", () => host.run.busy || this.flush(), signal);
    // A prompt that was waiting must find the result in the context.
    host.hooks.observe("input", () => void (host.run.going || this.flush()), signal);
    const left = (): void => {
      this.sessions++;
      this.pending.length = 0;
    };
    host.on("leave", left, signal);
  }

  start(order: ShellRequest): void {
    this.app.log.guard(() => this.run(order).finally(() => order.task.abort()));
  }

  private async run({ command, quiet, replyTo, task, buttons, asPrompt }: ShellRequest): Promise<void> {
    const { app, sessions } = this;
    const { settings } = app;
    const output = new Output();
    const view = (): View => {
      const text = settings.redact(withoutUnfinishedSecret(output.end(MASKED_TAIL), settings.token));
      return { html: html(command, text, "⏳ Running…"), buttons };
    };
    const updating = new UpdatingMessage(app, view, {
      replyTo,
      delay: FIRST_MESSAGE_DELAY_MS,
      orphaned: html(command, "", ORPHANED),
    });
    const heard = (text: string): void => {
      output.add(text);
      updating.refresh();
    };
    // The updating message has stored a note, so from here on a crash is reported in the chat.
    // The owner's message must leave the inbox, and be flushed, first.
    // Otherwise a power cut could run the command twice.
    const execute = async (): Promise<Result> => {
      await new Promise(setImmediate);
      await flush();
      after(TIMEOUT, () => task.abort(TIMED_OUT), task.signal);
      return this.execute(command, task.signal, heard);
    };
    const { code, status } = await execute().catch((error): Result => ({ status: `⚠️ ${reason(error)}` }));

    const text = settings.redact(output.end());
    const long = shownOf(command, text).length < text.trimEnd().length;
    const { files, note } = long ? this.outputFile(text, output.cut, replyTo) : { files: [], note: "" };
    // "Command not found" may mean that the message was a sentence, such as "!important: …".
    const offer = code === NOT_FOUND ? asPrompt() : undefined;
    void updating.close({ html: html(command, text, status + note), buttons: offer }, ...files);
    if (!quiet && sessions === this.sessions) this.addToContext(command, text, status);
  }

  /** Long output as a file, with a note if the file is incomplete or could not be written. */
  private outputFile(text: string, cut: boolean, replyTo: MessageRef): { files: FilePart[]; note: string } {
    try {
      const files = [{ ...this.app.outbox.uploads.write("output.txt", text), replyTo }];
      return { files, note: cut ? "\nThe file has only the end of the output." : "" };
    } catch (error) {
      // The command itself may have filled the disk.
      return { files: [], note: `\nThe rest of the output could not be saved (${reason(error)}). Free some space.` };
    }
  }

  private async execute(command: string, signal: AbortSignal, output: (text: string) => void): Promise<Result> {
    const { host, settings } = this.app;
    const { path, prefix } = host.session.shell();
    const line = prefix ? `${prefix}\n${command}` : command;
    const config: { shell: string; args: string[]; commandTransport?: string } = getShellConfig(path);
    const { shell, args, commandTransport: transport = "argv" } = config;
    // Pi's shell also finds the programs that Pi has installed.
    const pathName = Object.keys(process.env).find((name) => name.toUpperCase() === "PATH") ?? "PATH";
    const env = { [pathName]: [agentPath("bin"), process.env[pathName]].filter(Boolean).join(delimiter) };
    if (transport === "env") env.PI_BASH_COMMAND = line;
    const argv = transport === "argv" ? [shell, ...args, line] : [shell, ...args];
    const stdin = transport === "stdin" ? line : undefined;
    const options = { cwd: existingFolder(host.cwd), signal, secret: settings.token, timeout: 0, stdin, env, output };
    const { code, error } = await runChild(argv, options);
    if (code !== null) return { code, status: code === 0 ? SUCCESS : `❌ Exit code ${code}` };
    if (signal.reason === TIMED_OUT) return { status: TIMED_OUT };
    return { status: signal.aborted ? STOPPED : `⚠️ ${error}` };
  }

  private addToContext(command: string, output: string, status: string): void {
    const { host, settings } = this.app;
    const { content, truncated } = truncateTail(output.trimEnd());
    const lines = [`Ran \`${settings.redact(command)}\``, content ? `\`\`\`\n${content}\n\`\`\`` : "(no output)"];
    if (truncated) lines.push("Only the end of the output is shown.");
    if (status !== SUCCESS) lines.push(status);
    this.pending.push(lines.join("\n"));
    if (host.ready && !host.run.busy) this.flush();
  }

  private flush(): void {
    const { host } = this.app;
    if (!host.ready) return;
    for (const content of this.pending.splice(0)) {
      host.pi.sendMessage({ customType: "telegram-shell", content, display: true }, { triggerTurn: false });
    }
  }
}
