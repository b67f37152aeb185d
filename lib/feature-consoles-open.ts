// /open, /close and "Start it": consoles that have no terminal.

import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import { stripEscapes } from "./base-escapes.ts";
import { digest, Folder, newId } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { realFolder } from "./base-lookup.ts";
import { list, typedPath, WINDOWS } from "./base-paths.ts";
import { clip, code, esc, shellLine, shortPath } from "./base-text.ts";
import { lifetime, MINUTE, sleep, stamp, within } from "./base-time.ts";
import { powerShellLine } from "./base-windows.ts";
import { hasOwnFiles, type Launch, launch, recentFolders, trustedByPi } from "./pi-launch.ts";
import { inboxOf } from "./route-inbox.ts";
import { isRunning, type Member, type Roster } from "./spool-roster.ts";
import type { View } from "./telegram-buttons.ts";
import { tempPath } from "./telegram-downloads.ts";
import type { Request } from "./telegram-request.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";
import { paged, view } from "./ui-views.ts";

const MAX_OPEN = 8;
/** Pi may install a folder's packages as it starts. */
const START_TIMEOUT_MS = 2 * MINUTE;
const TRUST = "Trust and open";
const NO_FOLDERS = `No folder is known. Send ${code("/open ~/path")}, or set ${code("projects")} in ${code("telegram.json")}.`;

/** A worktree that /worktree made. It is stored under the digest of `cwd`. */
export interface Worktree {
  root: string;
  /** The console's folder: the same subfolder of the worktree as the original console's is of the project. */
  cwd: string;
  branch: string;
  /** The folder of the console that made it, and the branch that was checked out there. */
  project: string;
  base: string;
  /** Whether that console ran the project's own extensions and settings. Absent if the project had none. */
  trusted?: boolean;
}

/** Polls `isDone` for up to 15 seconds, for a change in another process that sends no event. */
export async function waitBriefly(isDone: () => boolean): Promise<void> {
  for (let tries = 0; tries < 300 && !isDone(); tries++) await sleep(50);
}

function subfolders(project: string): string[] {
  const dir = typedPath(project, homedir());
  return list(dir).flatMap((name) => (name.startsWith(".") ? [] : join(dir, name)));
}

export class Opener {
  readonly worktrees: Folder<Worktree>;
  private readonly roster: Roster;
  private readonly trusted: Folder<{ cwd: string }>;
  /** The folders whose Pi is starting, or is waiting for the owner to trust the folder. */
  private readonly opening = new Set<string>();
  private readonly showList: Action<[page: number]>;
  private readonly pickFolder: Action<[cwd: string]>;

  constructor(private readonly app: App) {
    this.showList = app.actions.define("open.list", (_, page) => this.list(page));
    this.pickFolder = app.actions.define("open.folder", ({ message }, cwd) => this.open({ cwd }, message));
    this.roster = app.thisConsole.roster;
    this.trusted = new Folder(join(app.thisConsole.spool.dir, "trusted"), app.log);
    this.worktrees = new Folder(join(app.thisConsole.spool.dir, "worktrees"), app.log, ({ root }) => root, "now");
  }

  async command({ args, replyTo }: CommandCall): Promise<View | undefined> {
    if (!args) return this.list(0);
    if (/^[~.]|[/\\]/.test(args)) return this.open({ cwd: typedPath(args, this.app.host.cwd) }, replyTo);
    const wanted = args.toLowerCase();
    const folders = await this.folders();
    const consoles = this.roster.all().filter(({ name }) => name.toLowerCase() === wanted);
    const near = folders.filter((path) => basename(path).toLowerCase().startsWith(wanted));
    const exact = near.filter((path) => basename(path).length === wanted.length);
    const found = [exact, consoles.map(({ cwd }) => cwd), near].find(({ length }) => length > 0) ?? [];
    const [cwd, other] = found;
    if (!cwd) throw new Error(`No known folder starts with “${clip(args, 40)}”. /open lists them, or give a path`);
    return other ? this.draw("Several folders have that name.", found) : this.open({ cwd }, replyTo);
  }

  private async list(page: number): Promise<View> {
    const folders = await this.folders();
    return this.draw(folders.length > 0 ? "Tap a folder to start Pi there." : NO_FOLDERS, folders, page);
  }

  restart(name: string, message: MessageRef): string | undefined {
    const member = this.roster.get(name);
    if (!member) return "That console was forgotten. /open starts a new one.";
    if (isRunning(member)) return this.roster.isUp(member) ? `${name} is running.` : `${name} hangs. End it first.`;
    // The session of a `serve` console is not reopened, since `serve` may be about to reopen it itself.
    const session = member.headless === "open" ? member.session : undefined;
    this.open({ cwd: member.cwd, name, session }, message);
  }

  close(member: Member, replyTo: MessageRef): string | undefined {
    const { name, cwd, session, headless } = member;
    if (!isRunning(member)) return `${code(name)} is down already.`;
    if (!headless) return `${code(name)} has a terminal, so it can be ended only there.`;
    if (headless === "serve")
      return `${code(name)} is kept running by ${code("pi-telegram serve")}. Stop that to end it.`;

    const resume = session && existsSync(session) ? ["--session", session] : [];
    const line = WINDOWS
      ? `${powerShellLine("cd", "-LiteralPath", cwd)}; ${powerShellLine("pi", ...resume)}`
      : `${shellLine("cd", cwd)} && ${shellLine("pi", ...resume)}`;
    const words = `Closed ${code(name)}. To go on at the desk:\n<pre>${esc(line)}</pre>`;
    this.app.log.guard(() => this.end(member, words, (html) => this.app.outbox.say(html, { replyTo })));
  }

  /**
   * Ends a console, and makes another current if needed. `say` gets `words`, plus a line on which console is current.
   */
  async end(member: Member, words: string, say: (html: string) => Promise<unknown>): Promise<void> {
    const { roster } = this;
    const { name } = member;
    const lines = [words];
    const others = roster.running().filter((other) => other.name !== name);
    const next = others.find((other) => other.name === roster.spool.get("current")?.previous) ?? others[0];
    if (!next) lines.push("It was the last console, so the chat reaches no Pi now.");
    else if (roster.current()?.name === name) {
      roster.use(next.name);
      lines.push(`Now using ${code(next.name)}.`);
    }
    // The message is sent first, since this console may be the one that ends.
    await within(5000, say(lines.join("\n")));
    if (isRunning(member) && !roster.isUp(member)) process.kill(member.pid, "SIGKILL");
    else roster.dismiss(name);
  }

  private async folders(): Promise<string[]> {
    const all = new Set([...(await recentFolders()), ...this.app.settings.now.projects.flatMap(subfolders)]);
    return [...new Set([...all].flatMap((path) => realFolder(path) ?? []))];
  }

  private draw(text: string, folders: string[], page = 0): View {
    const { items, nav } = paged(folders, page, this.showList.button);
    const rows = items.map((path) => {
      // The end of a path says the most, so the start is cut.
      const label = shortPath(path).replace(/^.{2,}(.{34})$/su, "…$1");
      return [this.pickFolder.button(label, path)];
    });
    return view(text, [...rows, ...nav]);
  }

  /** Opens a console in the background, since that can take minutes. The console gets `prompt` once it has started. */
  open(order: Launch, replyTo: MessageRef, prompt?: Request): undefined {
    const { outbox, signal } = this.app;
    const failed = (error: unknown): string =>
      `⚠️ Could not open ${code(clip(shortPath(order.cwd), 300))}. ${esc(reason(error))}`;
    let unsent = prompt;
    const deliver = async ({ name }: Member): Promise<void> => {
      if (!prompt) return;
      // A console treats prompts that it finds at its start as stale. So wait until it has recorded its state.
      await waitBriefly(() => this.roster.get(name)?.state !== undefined);
      const [id, at] = [newId(), stamp()];
      inboxOf(this.roster.spool, name).put(id, { ...prompt, id, at, sent: at, lane: "default", state: "waiting" });
      unsent = undefined;
    };
    void this.attempt(order, replyTo, deliver)
      .catch(failed)
      .then((outcome) => {
        const html = [outcome, unsent && "Your prompt was not run. Send the command again."].filter(Boolean).join("\n");
        return html && !signal.aborted ? outbox.say(html, { replyTo }) : undefined;
      });
  }

  private async attempt(
    order: Launch,
    replyTo: MessageRef,
    opened: (member: Member) => Promise<void>,
  ): Promise<string | undefined> {
    const { roster, opening } = this;
    const cwd = realFolder(order.cwd);
    if (!cwd) throw new Error("There is no such folder. /open lists the known ones.");
    const running = roster.running();
    const there = running.find((member) => !order.name && realFolder(member.cwd) === cwd);
    if (there) {
      roster.use(there.name);
      await opened(there);
      return `Now using ${code(there.name)}, which is open already.`;
    }
    if (opening.has(cwd)) return "That folder is being opened already.";
    const open = new Set([...opening, ...running.filter(({ headless }) => headless === "open").map(({ cwd }) => cwd)]);
    if (open.size >= MAX_OPEN) throw new Error(`${MAX_OPEN} consoles are open, which is the most. /close ends one.`);
    opening.add(cwd);
    try {
      let trusted = this.inheritedTrust(cwd);
      if (trusted === undefined && hasOwnFiles(cwd)) {
        trusted = await this.mayRun(cwd);
        if (!trusted) return undefined;
      }
      void this.app.outbox.say(`Starting Pi in ${code(shortPath(cwd))}…`, { replyTo });
      const member = await this.start({ ...order, cwd, trusted });
      await opened(member);
      return `Now using ${code(member.name)}. /close ends it.`;
    } finally {
      opening.delete(cwd);
    }
  }

  /** A worktree inherits its project's trust, unless the user has since told Pi not to trust the project. */
  private inheritedTrust(cwd: string): boolean | undefined {
    const worktree = this.worktrees.get(digest(cwd));
    if (!worktree) return undefined;
    return trustedByPi(worktree.project) === false ? false : worktree.trusted;
  }

  private async mayRun(cwd: string): Promise<boolean> {
    if (trustedByPi(cwd) ?? this.trusted.has(digest(cwd))) return true;
    const html = `❓ ${code(shortPath(cwd))} has Pi extensions or settings of its own. They can run any code as you. Trust them?`;
    const answer = await this.app.questions.ask({
      html,
      options: [TRUST, "Cancel"],
      besideRun: true,
      timeout: 10 * MINUTE,
    });
    const agreed = answer.by !== "nobody" && answer.picked[0] === TRUST;
    if (agreed) this.trusted.save(digest(cwd), { cwd });
    return agreed;
  }

  private async start(order: Launch): Promise<Member> {
    const { host, thisConsole, signal } = this.app;
    const log = tempPath("pi.log");
    const { child, release } = await launch(host, { ...order, profile: this.app.settings.profile }, log);
    const waiting = lifetime(signal);
    const ended = new Promise<Member | string>((resolve) => {
      const look = (): void => {
        const member = this.roster.running().find(({ pid }) => pid === child.pid);
        if (member) resolve(member);
      };
      thisConsole.on("peersChanged", look, waiting.signal);
      child.on("error", (error) => resolve(`Pi did not start: ${error.message}.`));
      child.on("exit", (status, killer) => resolve(`Pi ended as it started (${killer ?? `exit code ${status}`}).`));
    });
    const result =
      (await within(START_TIMEOUT_MS, ended)) ?? "Pi did not connect in time. An extension may be waiting.";
    waiting.abort();
    // If this console closed meanwhile, it missed the "peersChanged" event, so the roster is reread.
    this.roster.reread();
    const member = this.roster.running().find(({ pid }) => pid === child.pid);
    release(member !== undefined);
    if (member) return member;
    const printed = this.app.settings.redact(stripEscapes(readFileSync(log, "utf8"))).trim();
    const why = typeof result === "string" ? result : "Pi ended as it started.";
    throw new Error(`${why}\n${clip(printed, 1500) || "Start Pi there at the desk to see why."}`);
  }
}
