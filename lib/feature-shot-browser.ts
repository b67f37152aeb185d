// Finds the installed browser, starts it with a fresh profile, and speaks the DevTools protocol to it over a pipe.

import type { ChildProcess } from "node:child_process";
import { EventEmitter } from "node:events";
import { existsSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable, Writable } from "node:stream";
import { makeDir } from "./base-files.ts";
import { findProgram } from "./base-lookup.ts";
import { envWithoutTokens } from "./base-redact.ts";
import { killTree, spawnProgram } from "./base-spawn.ts";
import { excerpt } from "./base-text.ts";

const ON_PATH = ["google-chrome", "google-chrome-stable", "chromium", "chromium-browser", "microsoft-edge"];
const MAC_APPS = ["Google Chrome", "Chromium", "Microsoft Edge"];
const WINDOWS_APPS = [
  "Google/Chrome/Application/chrome.exe",
  "Chromium/Application/chrome.exe",
  "Microsoft/Edge/Application/msedge.exe",
];
const FLAGS = [
  "--headless",
  "--remote-debugging-pipe",
  "--no-first-run",
  "--hide-scrollbars",
  "--mute-audio",
  "--disable-gpu",
  "--disable-dev-shm-usage",
  "--disable-extensions",
  // The browser makes no requests of its own.
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  // Opening the system's keychain could put a dialog on the screen.
  "--password-store=basic",
  "--use-mock-keychain",
  // A development server often has a self-signed certificate.
  "--allow-insecure-localhost",
  // The page is never scrolled, so lazily loaded pictures would stay blank.
  "--blink-settings=lazyLoadEnabled=false",
];

export function findBrowser(): string | undefined {
  const { PROGRAMFILES, LOCALAPPDATA, "PROGRAMFILES(X86)": programFilesX86 } = process.env;
  const onMac = ["/Applications", join(homedir(), "Applications")].flatMap((folder) =>
    MAC_APPS.map((name) => join(folder, `${name}.app/Contents/MacOS`, name)),
  );
  const onWindows = [PROGRAMFILES, programFilesX86, LOCALAPPDATA].flatMap((folder) =>
    folder ? WINDOWS_APPS.map((path) => join(folder, path)) : [],
  );
  return [...ON_PATH, ...onMac, ...onWindows].map(findProgram).find(Boolean);
}

/** Ubuntu's Chromium is a snap, which has a /tmp of its own. */
function profilesFolder(program: string): string {
  const isSnap = program.includes("chromium") && existsSync("/snap/bin/chromium");
  return isSnap ? makeDir(join(homedir(), "snap/chromium/common")) : tmpdir();
}

interface Incoming {
  id?: number;
  result?: unknown;
  error?: { message: string };
  method?: string;
  params?: unknown;
}

/** Emits the protocol's events by their names. If Pi dies, the pipe closes, and that ends the browser. */
export class Browser extends EventEmitter {
  /** The temporary profile folder, which `close` deletes. */
  readonly profile: string;
  private readonly child: ChildProcess;
  /** Rejects when the browser ends. */
  private readonly gone: Promise<never>;
  private readonly answers = new Map<number, (answer: Incoming) => void>();
  private sessionId?: string;

  constructor(program: string, secret: string) {
    super();
    this.profile = mkdtempSync(join(profilesFolder(program), "pi-shot-"));
    // Chromium refuses to start its sandbox as root.
    const sandbox = process.getuid?.() === 0 ? ["--no-sandbox"] : [];
    const env = envWithoutTokens(secret);
    this.child = spawnProgram(program, [...FLAGS, ...sandbox, `--user-data-dir=${this.profile}`, "about:blank"], {
      // A killed browser leaves its temporary files behind, so they are kept in the profile folder.
      env: { ...env, TMPDIR: this.profile },
      stdio: ["ignore", "ignore", "pipe", "pipe", "pipe"],
    });
    let lastWords = "";
    this.child.stderr?.on("data", (chunk) => {
      lastWords = (lastWords + chunk).slice(-300);
    });
    this.gone = new Promise((_, reject) => {
      this.child.on("error", (error) => reject(new Error(`${program} did not start: ${error.message}`)));
      this.child.on("exit", () => reject(new Error(`${program} ended too soon. ${excerpt(lastWords, 300)}`.trim())));
    });
    this.gone.catch(() => {});
    for (const pipe of this.child.stdio) pipe?.on("error", () => {});
    this.listen(this.child.stdio[4] as Readable);
  }

  /** Opens a tab, to which all later commands go. Resolves to the id of its main frame. */
  async openTab(): Promise<string> {
    await this.send("Browser.setDownloadBehavior", { behavior: "deny" });
    const { targetId } = await this.send<{ targetId: string }>("Target.createTarget", { url: "about:blank" });
    const attached = await this.send<{ sessionId: string }>("Target.attachToTarget", { targetId, flatten: true });
    this.sessionId = attached.sessionId;
    return targetId;
  }

  async send<Result>(method: string, params: object = {}): Promise<Result> {
    const id = this.answers.size + 1;
    const answer = new Promise<Incoming>((resolve) => this.answers.set(id, resolve));
    (this.child.stdio[3] as Writable).write(`${JSON.stringify({ id, method, params, sessionId: this.sessionId })}\0`);
    const { result, error } = await Promise.race([answer, this.gone]);
    if (error) throw new Error(`The browser refused ${method}: ${error.message}`);
    return result as Result;
  }

  async close(): Promise<void> {
    killTree(this.child);
    for (const pipe of this.child.stdio) pipe?.destroy();
    await this.gone.catch(() => {});
    await rm(this.profile, { recursive: true, force: true, maxRetries: 5 });
  }

  /** Each message is JSON, and ends in a zero byte. */
  private listen(pipe: Readable): void {
    let unfinished = "";
    pipe.setEncoding("utf8").on("data", (chunk: string) => {
      const messages = chunk.split("\0");
      messages[0] = unfinished + messages[0];
      unfinished = messages.pop() ?? "";
      try {
        for (const message of messages.map((text): Incoming => JSON.parse(text))) {
          if (message.id) this.answers.get(message.id)?.(message);
          else this.emit(message.method ?? "", message.params);
        }
      } catch (error) {
        // An error thrown from a stream's listener would end Pi.
        this.child.emit("error", error);
      }
    });
  }
}
