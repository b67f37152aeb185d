// The extension as a whole: Pi's four commands, and the console's life across sessions. There is one in a process.

import {
  type ExtensionAPI,
  type ExtensionCommandContext,
  type ExtensionContext,
  VERSION,
} from "@mariozechner/pi-coding-agent";
import { type CloseReason, Console, type LostReason } from "./app-console.ts";
import { askForToken, statusReport } from "./app-terminal.ts";
import { Mutex } from "./base-async.ts";
import { Log, reason } from "./base-log.ts";
import { connectedProfiles, DEFAULT_PROFILE, WINDOWS } from "./base-paths.ts";
import { code, splitOnce } from "./base-text.ts";
import { sleep } from "./base-time.ts";
import { Host } from "./pi-host.ts";
import { guardToken } from "./pi-secrets.ts";
import { FOR_CONTEXT, versionWarning } from "./pi-session.ts";
import { Settings } from "./settings-file.ts";
import { checkProfileName, commandFor, readHeadlessOrder } from "./settings-profiles.ts";
import { FORMAT } from "./spool-layout.ts";
import { exclusive } from "./spool-locks.ts";
import { consoleName, type Member, type Roster, rosterOf } from "./spool-roster.ts";
import { ThisConsole } from "./spool-this-console.ts";
import { networkFamilyWarning } from "./telegram-http.ts";

export type Verb = "setup" | "connect" | "disconnect" | "status";

/** Pi evaluates our modules afresh for each session, so these live on `globalThis`. They are private. */
export interface ProcessGlobals {
  __piTelegramConsole__?: Extension;
  /** `PI_TELEGRAM_PARENT` as this process inherited it. */
  __piTelegramParent__?: string;
  /** `PI_TELEGRAM_HEADLESS` as this process inherited it. */
  __piTelegramHeadless__?: string;
  /** Whether this process has checked if it is a child of a connected Pi, which needs a guard. */
  __piTelegramChildChecked__?: boolean;
  /** Whether Pi's own session has started. Any later start is that of a subagent's session. */
  __piTelegramStarted__?: boolean;
}

/**
 * Whether a console becomes the current one, stays in the background, or resumes an earlier Pi's console.
 * "serve" is like "resume", but also connects when there is nothing to resume.
 */
type Role = "current" | "background" | "resume" | "serve";

const JOIN = "Join, and make this the current console";
const BACKGROUND = "Join in the background";
const TAKE_OVER = "Take over, and disconnect the other";
const TAKE_OVER_TIMEOUT_MS = 3000;
const LOST: Record<LostReason, (profile: string) => string> = {
  revoked: (profile) =>
    `Telegram rejected the bot token, so this console has stopped. Get a new one from @BotFather, and run ${commandFor("setup", profile)}.`,
  dismissed: (profile) => `Another Pi took Telegram over. ${commandFor("connect", profile)} joins it again.`,
  "other bot": () => "The bot in telegram.json changed.",
};

export class Extension {
  private console?: Console;
  /** Set from the end of our session to the start of its successor. */
  private ended?: { hasUI: boolean };
  private headless: Member["headless"];
  private readonly log: Log = new Log(
    (text) => this.host.screen.notify(text, "warning"),
    (text) => this.settings.redact(text),
  );
  private readonly host = new Host(this.log);
  private readonly settings = new Settings(this.log);
  /** Connecting and disconnecting run one at a time. */
  private readonly mutex = new Mutex();

  constructor() {
    guardToken(this.host, this.settings);
  }

  async command(verb: Verb, args: string, pi: ExtensionAPI, ctx: ExtensionCommandContext): Promise<void> {
    if (this.host.followsOther(pi)) return ctx.ui.notify("Telegram belongs to this Pi's main session.", "warning");
    this.enter(pi, ctx);
    this.host.navigation.useContext(ctx);
    if (args === FOR_CONTEXT) return;
    // `connect` and `setup` may be for another profile, so they do not report faults in this profile's settings.
    if (this.console || (verb !== "connect" && verb !== "setup")) this.settings.refresh();
    const { screen } = this.host;
    if (verb === "status") return screen.notify(statusReport(this.settings, this.log, this.console?.app));
    await this.runInOrder(async () => {
      if (verb === "connect") return this.connect(...this.profileAndName(args.trim()));
      if (verb === "setup") return this.setup(args.trim());
      screen.notify(this.console ? "Telegram is disconnected." : "Telegram is not connected.");
      await this.close("disconnect");
    });
  }

  get connected(): boolean {
    return this.console !== undefined;
  }

  private follows(pi: ExtensionAPI): boolean {
    return this.host.ready && this.host.pi === pi;
  }

  /** Follows this session from now on. */
  enter(pi: ExtensionAPI, ctx: ExtensionContext): void {
    this.ended = undefined;
    this.host.attach(pi, ctx);
  }

  /** Other extensions can create further sessions in this process. We attach only to one that replaces ours. */
  sessionStarted(reason: string, pi: ExtensionAPI, ctx: ExtensionContext): void {
    const fitsVacancy = this.ended ? this.ended.hasUI === ctx.hasUI : !this.host.followsOther(pi);
    const succeeds = reason !== "startup" && fitsVacancy;
    if (succeeds || this.follows(pi)) this.enter(pi, ctx);
  }

  async sessionEnded(reason: string, pi: ExtensionAPI, { hasUI }: ExtensionContext): Promise<void> {
    if (!this.follows(pi)) return;
    if (reason === "quit") await this.close("quit");
    this.host.detach();
    this.ended = { hasUI };
  }

  /** Resumes the console that an earlier Pi left connected in this folder. */
  reconnect(): Promise<void> {
    return this.runInOrder(async () => {
      for (const profile of connectedProfiles(this.host.cwd)) {
        if (this.console) return;
        if (this.settings.use(profile).token) await this.open(rosterOf(this.settings, this.log), "", "resume");
      }
    });
  }

  /** Connects a Pi that has no terminal. `order` comes from `headlessOrder`. */
  async startHeadless(order: string, pi: ExtensionAPI, ctx: ExtensionContext): Promise<void> {
    this.enter(pi, ctx);
    if (this.headless) return;
    const { by, wish, profile } = readHeadlessOrder(order);
    const { settings } = this;
    this.headless = by;
    await this.runInOrder(async () => {
      settings.use(profile);
      if (!settings.token)
        throw new Error(settings.broken ?? `There is no bot token. Run ${commandFor("setup", profile)} in Pi.`);
      await this.open(rosterOf(this.settings, this.log), wish, by === "serve" ? by : "current");
    });
  }

  /** Exits a Pi that has neither a terminal nor a console, since nobody can reach it. The reason goes to stderr. */
  private endIfUnreachable(): void {
    if (!this.headless || this.console) return;
    process.stderr.write(`${this.log.recent.at(-1)?.text ?? "Telegram is disconnected."}\n`);
    // Windows has no signals, and would end Pi without its shutdown. So Pi's listener is called directly.
    if (!(WINDOWS && process.emit("SIGTERM", "SIGTERM"))) process.kill(process.pid, "SIGTERM");
  }

  private runInOrder(work: () => Promise<void>): Promise<void> {
    return this.mutex.run(async () => {
      await work().catch((error) => {
        this.log.note(reason(error));
        this.host.screen.notify(this.settings.redact(reason(error)), "error");
      });
      this.endIfUnreachable();
    });
  }

  /** A separate copy of a profile's settings, which reports no faults and leaves the settings in force alone. */
  private peek(profile: string): Settings {
    return new Settings(new Log(() => {})).use(profile);
  }

  /** The profile that a word names. Throws if the file is too broken to tell, since a guess could connect the wrong bot. */
  private findProfile(word: string): string | undefined {
    const settings = this.peek(word);
    const profile = settings.findProfile(word);
    if (!profile && settings.broken) throw new Error(settings.broken);
    return profile;
  }

  /** The settings to set up or connect a profile with. A console of another profile keeps its own until it closes. */
  private settingsOf(profile: string): Settings {
    const isBusy = this.console && profile !== this.settings.profile;
    const settings = isBusy ? this.peek(profile) : this.settings.use(profile);
    if (settings.broken) throw new Error(settings.broken);
    return settings;
  }

  /** Reads "work", "work api" or "api", where work is a profile. A name alone keeps the profile that is connected. */
  private profileAndName(words: string): [profile: string, wish: string] {
    if (!words) return [DEFAULT_PROFILE, ""];
    const [first, rest] = splitOnce(words, " ");
    const profile = this.findProfile(first);
    if (profile) return [profile, rest.trim()];
    return [this.console ? this.settings.profile : DEFAULT_PROFILE, words];
  }

  private async setup(word: string): Promise<void> {
    const { screen } = this.host;
    const known = word ? this.findProfile(word) : DEFAULT_PROFILE;
    const profile = known ?? word.toLowerCase();
    if (!known) checkProfileName(profile);
    const settings = this.settingsOf(profile);
    const isConnected = this.console && settings === this.settings;
    if (!(await askForToken(settings, screen, this.log))) return;
    const next = isConnected || word ? "" : " Now run /telegram-connect.";
    screen.notify(`Saved the token of @${settings.now.botUsername}.${next}`);
    if (word && !isConnected) await this.connect(profile, "");
  }

  /** `wish` is the name that was asked for, if any was. */
  private async connect(profile: string, wish: string): Promise<void> {
    const { host } = this;
    const console = profile === this.settings.profile ? this.console : undefined;
    if (console && (!wish || consoleName(wish) === console.app.thisConsole.name)) {
      host.screen.notify("Telegram is connected already.");
      return console.pairing.invite();
    }
    const settings = this.settingsOf(profile);
    if (!settings.token && !(await askForToken(settings, host.screen, this.log))) return;
    const roster = rosterOf(settings, this.log);
    const peers = roster.running().filter((member) => (member.profile ?? DEFAULT_PROFILE) === profile);
    const choice = console ? JOIN : await this.howToJoin(peers);
    if (choice === undefined || choice === "Cancel") return;
    await this.close("disconnect");
    this.settings.use(profile);
    if (choice === TAKE_OVER) await dismissAll(roster);
    await this.open(roster, wish, choice === BACKGROUND ? "background" : "current");
  }

  private async howToJoin(others: Member[]): Promise<string | undefined> {
    const { screen } = this.host;
    if (others.length === 0 || !screen.interactive) return JOIN;
    const places = others.map(({ name, cwd }) => `${name} (${cwd})`);
    const title = `Telegram is connected in ${places.join(", ")}.`;
    return screen.ask({ kind: "select", title, options: [JOIN, BACKGROUND, TAKE_OVER, "Cancel"] });
  }

  private async open(roster: Roster, wish: string, role: Role): Promise<void> {
    const { host } = this;
    const { profile } = this.settings;
    const claimed = await exclusive(() => claim(roster, host.cwd, wish, role, profile));
    if (!claimed) return;
    for (const warning of [versionWarning(VERSION), networkFamilyWarning()]) if (warning) this.log.warn(warning);
    const thisConsole = new ThisConsole(roster, claimed.member);
    thisConsole.update({ headless: this.headless });
    const console = new Console(host, this.settings, thisConsole);
    this.console = console;
    console.on("lost", (why) => this.lost(why, wish));
    try {
      await console.start(claimed.lastSeen);
    } catch (error) {
      await this.close("disconnect");
      throw error;
    }
    if (claimed.ousted)
      void console.app.outbox.say(`Now using ${code(thisConsole.name)}, since ${code(claimed.ousted)} is down.`);
    const as = thisConsole.hasPeers ? ` as "${thisConsole.name}"` : "";
    const using = profile === DEFAULT_PROFILE ? "" : ` with the profile ${profile}`;
    if (role !== "resume") host.screen.notify(`Telegram is connected${as}${using}.`);
    await console.pairing.invite();
  }

  private lost(why: LostReason, wish: string): void {
    const { screen } = this.host;
    const ends = this.headless && why === "dismissed";
    const farewell = why === "revoked" ? why : "disconnect";
    const closed = this.close(ends ? "closed" : farewell);
    const text = LOST[why](this.settings.profile);
    this.log.note(text);
    void this.runInOrder(async () => {
      await closed;
      screen.notify(text, "warning");
      if (why === "revoked") screen.status("tg: ⚠ bad token");
      if (why === "other bot" && !this.console && this.settings.token)
        await this.open(rosterOf(this.settings, this.log), wish, "current");
    });
  }

  private async close(why: CloseReason): Promise<void> {
    const { console } = this;
    if (!console) return;
    this.console = undefined;
    try {
      await console.close(why);
    } catch (error) {
      this.log.note(`Telegram: ${reason(error)}. The next connection clears up.`);
    }
    this.host.screen.status(undefined);
  }
}

/** Asks the other consoles to disconnect, and gives them a moment to. */
async function dismissAll(roster: Roster): Promise<void> {
  roster.reread();
  for (const { name } of roster.running()) roster.dismiss(name);
  for (let left = TAKE_OVER_TIMEOUT_MS; left > 0 && roster.running().length > 0; left -= 50) {
    await sleep(50);
    roster.reread();
  }
}

interface Claimed {
  member: Member;
  lastSeen: number;
  /** The console that was current, and is down. */
  ousted?: string;
}

/** Takes a name, and perhaps becomes the current console. Call it under `exclusive`. */
function claim(roster: Roster, cwd: string, wish: string, role: Role, profile: string): Claimed | undefined {
  roster.reread();
  roster.spool.reread();
  // There may be nothing to resume, or another Pi in this folder may have been quicker.
  if (role === "resume" && !roster.vacant(cwd)?.connected) return undefined;
  // All consoles of a bot share its messages, so two profiles on one bot could reach each other's owner.
  const stranger = roster.running().find((member) => (member.profile ?? DEFAULT_PROFILE) !== profile);
  if (stranger) {
    throw new Error(
      `The profile ${stranger.profile ?? DEFAULT_PROFILE} is connected to the same bot, in ${stranger.cwd}. ` +
        `Disconnect it, or give this profile a bot of its own with ${commandFor("setup", profile)}.`,
    );
  }
  // An older poller would pass a key for /login on as a prompt, and an older console would run a plan with no gate.
  const older = roster.running().find(({ format = 0 }) => format < FORMAT);
  if (older) {
    throw new Error(
      `An older pi-telegram-console is still connected in ${older.cwd}. ` +
        `Restart Pi there, or connect again and choose "${TAKE_OVER}".`,
    );
  }
  const claimed = roster.claim(cwd, wish, profile === DEFAULT_PROFILE ? undefined : profile);
  const { name } = claimed.member;
  const current = roster.current();
  const alone = (role === "resume" || role === "serve") && roster.running().length === 1;
  // Messages that were sent earlier still wait for the previous console, if it was connected when its Pi exited.
  const since = current?.connected ? Date.now() : 0;
  if (role === "current" || alone || !current?.connected) roster.use(name, since);
  const ousts = alone && current?.connected && current.name !== name;
  return ousts ? { ...claimed, ousted: current.name } : claimed;
}
