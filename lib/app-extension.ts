// The four terminal commands, and the console's life across Pi's sessions. There is one of these a process.
import {
  type ExtensionAPI,
  type ExtensionCommandContext,
  type ExtensionContext,
  VERSION,
} from "@mariozechner/pi-coding-agent";
import { Console, type Farewell } from "./app-console.ts";
import { setup, status } from "./app-terminal.ts";
import { Log, reason } from "./base-log.ts";
import { code } from "./base-text.ts";
import { sleep } from "./base-time.ts";
import { FOR_CONTEXT, Host } from "./pi-host.ts";
import { guardToken } from "./pi-secrets.ts";
import { versionWarning } from "./pi-session.ts";
import { Tools } from "./pi-tools.ts";
import { Settings } from "./settings-file.ts";
import { Spool } from "./spool-layout.ts";
import { exclusive } from "./spool-locks.ts";
import { consoleName, Roster } from "./spool-roster.ts";
import { Self } from "./spool-self.ts";

export type Verb = "setup" | "connect" | "disconnect" | "status";

/** Where the one `Terminal` lives, since Pi evaluates our modules afresh for each session. It is private. */
export interface Home {
  __piTelegramConsole__?: Terminal;
  /** `PI_TELEGRAM_PARENT` as this process inherited it. */
  __piTelegramParent__?: string;
}

const JOIN = "Join, and make this the current console";
const BACKGROUND = "Join in the background";
const TAKE_OVER = "Take over, and disconnect the other";
const LOST = {
  revoked:
    "Telegram rejected the bot token, so this console has stopped. Get a new one from @BotFather, and run /telegram-setup.",
  dismissed: "Another Pi took Telegram over. /telegram-connect joins it again.",
  "other bot": "The bot in telegram.json changed.",
};

export class Terminal {
  console?: Console;
  private readonly log: Log = new Log((text) => this.host.screen.notify(text, "warning"));
  readonly host = new Host(this.log);
  private readonly tools = new Tools(this.host);
  private readonly settings = new Settings(this.log);
  /** Approvals outlast the console until its run ends, or a disconnect would let the run's next call through. */
  private gated?: AbortController;
  /** Connecting and disconnecting take turns. */
  private line: Promise<unknown> = Promise.resolve();

  constructor() {
    guardToken(this.host, this.settings);
  }

  async command(verb: Verb, args: string, pi: ExtensionAPI, ctx: ExtensionCommandContext): Promise<void> {
    this.enter(pi, ctx);
    this.host.keep(ctx);
    if (args === FOR_CONTEXT) return;
    this.settings.refresh();
    const { screen } = this.host;
    if (verb === "status") return screen.notify(status(this.settings, this.log, this.console));
    await this.inTurn(async () => {
      if (verb === "connect") return this.connect(args.trim());
      if (verb === "setup") return this.setup();
      screen.notify(this.console ? "Telegram is disconnected." : "Telegram is not connected.");
      await this.close("disconnect");
    });
  }

  /** A session has started. */
  enter(pi: ExtensionAPI, ctx: ExtensionContext): void {
    this.host.attach(pi, ctx);
  }

  async leave(quit: boolean): Promise<void> {
    if (quit) await this.close("quit");
    this.host.detach();
  }

  /** Takes up the console that an earlier Pi left in this folder. */
  reconnect(): Promise<void> {
    return this.inTurn(async () => {
      this.settings.refresh();
      if (this.console || !this.settings.token) return;
      const consoles = this.consoles();
      if (consoles.vacant(this.host.cwd)?.connected) await this.open(consoles, "", "resume");
    });
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.line.then(work).catch((error) => {
      this.log.note(reason(error));
      this.host.screen.notify(this.settings.redact(reason(error)), "error");
    });
    this.line = done;
    return done;
  }

  private async setup(): Promise<void> {
    if (this.settings.broken) throw new Error(this.settings.broken);
    if (!(await setup(this.settings, this.host.screen, this.log))) return;
    const next = this.console ? "" : " Now run /telegram-connect.";
    this.host.screen.notify(`Saved the token of @${this.settings.now.botUsername}.${next}`);
  }

  private async connect(wish: string): Promise<void> {
    const { settings, host } = this;
    if (this.console && (!wish || consoleName(wish) === this.console.self.name)) {
      host.screen.notify("Telegram is connected already.");
      return this.console.invite();
    }
    if (settings.broken) throw new Error(settings.broken);
    if (!settings.token && !(await setup(settings, host.screen, this.log))) return;
    const consoles = this.consoles();
    const others = this.console ? [] : consoles.running();
    const title = `Telegram is connected in ${others.map(({ name, cwd }) => `${name} (${cwd})`).join(", ")}.`;
    const ask = others.length > 0 && host.screen.interactive;
    const choice = ask
      ? await host.screen.ask({ kind: "select", title, options: [JOIN, BACKGROUND, TAKE_OVER, "Cancel"] })
      : JOIN;
    if (choice === undefined || choice === "Cancel") return;
    await this.close("disconnect");
    if (choice === TAKE_OVER) {
      for (const { name } of consoles.running()) consoles.dismiss(name);
      for (let left = 3000; left > 0 && consoles.running().length > 0; left -= 50) await sleep(50);
    }
    await this.open(consoles, wish, choice === BACKGROUND ? "background" : "current");
  }

  private consoles(): Roster {
    const { bot, now } = this.settings;
    return new Roster(new Spool(bot, this.log, String(now.botId ?? bot) === bot ? now.lastUpdateId : undefined));
  }

  private async open(consoles: Roster, wish: string, as: "current" | "background" | "resume"): Promise<void> {
    const { host } = this;
    const claimed = await exclusive(() => {
      // Another Pi in this folder may have taken it up meanwhile.
      if (as === "resume" && !consoles.vacant(host.cwd)?.connected) return undefined;
      const claim = consoles.claim(host.cwd, wish);
      const current = consoles.current();
      const alone = as === "resume" && consoles.running().length === 1;
      // What was sent to a console that left with its Pi still waits for it.
      if (as === "current" || alone || !current?.connected)
        consoles.use(claim.member.name, current?.connected ? Date.now() : 0);
      return { ...claim, ousted: alone && current?.connected && current.name !== claim.member.name && current.name };
    });
    if (!claimed) return;
    const warning = versionWarning(VERSION);
    if (warning) this.log.warn(warning);
    const console = new Console(host, this.tools, this.settings, new Self(consoles, claimed.member), this.log);
    this.console = console;
    this.gated?.abort();
    this.gated = new AbortController();
    host.gate(({ toolName, input }, signal) => console.approvals.check(toolName, input, signal), this.gated.signal);
    console.onLost = (why) => {
      const closed = this.close(why === "revoked" ? why : "disconnect");
      this.log.note(LOST[why]);
      void this.inTurn(async () => {
        await closed;
        host.screen.notify(LOST[why], "warning");
        if (why === "revoked") host.screen.status("tg: ⚠ bad token");
        if (why === "other bot" && this.settings.token) await this.open(this.consoles(), wish, "current");
      });
    };
    this.tools.offer();
    try {
      await console.start(claimed.lastSeen);
    } catch (error) {
      await this.close("disconnect");
      throw error;
    }
    if (claimed.ousted)
      void console.outbox.say(`Now using ${code(console.self.name)}, since ${code(claimed.ousted)} is down.`);
    if (as !== "resume")
      host.screen.notify(`Telegram is connected${console.self.shared ? ` as "${console.self.name}"` : ""}.`);
    await console.invite();
  }

  private async close(why: Farewell): Promise<void> {
    const { console, host } = this;
    if (!console) return;
    this.console = undefined;
    if (why !== "quit") this.tools.withdraw();
    await console
      .close(why)
      .catch((error) => this.log.note(`Telegram: ${reason(error)}. The next connection clears up.`));
    host.screen.status(undefined);
    const { gated } = this;
    if (why === "quit") return;
    if (host.run.going) host.run.on("settled", () => gated?.abort(), gated?.signal);
    else gated?.abort();
  }
}
