// A scratch home with Pi's settings, the local Bot API and the scripted model, all on loopback.
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { Model } from "./model.ts";
import { OWNER, Person } from "./person.ts";
import { fixture, type HostName, Pi, ROOT } from "./pi.ts";
import { BOT, Telegram, TOKEN } from "./telegram.ts";
import { eventually } from "./wait.ts";

export interface Options {
  host?: HostName;
  /** A Pi from `compile`, to run in place of the host. */
  binary?: string;
  /** Added to a paired telegram.json; null for no file at all. */
  settings?: object | null;
  /** Added to Pi's own settings.json. */
  pi?: object;
  /** Ids of further models. One called "blind" takes no pictures. */
  models?: string[];
  /** Files to write first, by their path under the scratch home. */
  files?: Record<string, string | Buffer>;
  /** Pi's arguments; the default loads this checkout. */
  args?: string[];
  /** Further extensions, from tests/fixtures or by full path. */
  extensions?: string[];
  env?: Record<string, string | undefined>;
  folder?: string;
  clock?: boolean;
  /** For `started` and `connected`: a Pi that no other test has used or will use, with `-e` for its extensions. */
  fresh?: boolean;
}

export class World {
  readonly agent: string;
  readonly cwd: string;
  readonly spool: string;
  readonly telegram = new Telegram();
  readonly model = new Model();
  readonly owner = new Person(this.telegram);
  readonly started: Pi[] = [];
  /** Those that were started with options other than the world's. */
  readonly unusual = new Set<Pi>();
  /** Ends whatever else was started here, before the folder goes. */
  readonly closers: (() => unknown)[] = [];

  private constructor(
    readonly options: Options,
    readonly home = realpathSync(mkdtempSync(join(tmpdir(), "pi-telegram-"))),
  ) {
    this.agent = join(home, "agent");
    this.cwd = join(home, "project");
    this.spool = join(this.agent, "telegram", String(BOT.id));
  }

  /** With `earlier`, the new world has that one's folder, emptied, and its Bot API address. */
  static async create(options: Options = {}, earlier?: World): Promise<World> {
    earlier?.vacate();
    const world = new World(options, earlier?.home);
    await Promise.all([world.telegram.listen(earlier?.telegram), world.model.listen()]);
    const cost = { input: 3, output: 15, cacheRead: 0, cacheWrite: 0 };
    const models = ["alpha", "beta", ...(options.models ?? [])].map((id) => ({
      id,
      cost,
      reasoning: id === "beta",
      input: id === "blind" ? ["text"] : ["text", "image"],
      contextWindow: 200_000,
    }));
    const provider = { api: "openai-completions", baseUrl: `${world.model.url}/v1`, apiKey: "scripted-key", models };
    world.write("agent/models.json", { providers: { scripted: provider } });
    const retry = { baseDelayMs: 100, maxRetries: 2 };
    world.write("agent/settings.json", { defaultProvider: "scripted", defaultModel: "alpha", retry, ...options.pi });
    if (options.settings !== null) world.configure(options.settings);
    for (const [path, content] of Object.entries(options.files ?? {})) world.write(path, content);
    mkdirSync(world.cwd, { recursive: true });
    return world;
  }

  /** The folder in which this world's Pis start, unless one is given another. */
  get startFolder(): string {
    return join(this.home, this.options.folder ?? "project");
  }

  /** Nothing of the user's own gets through: no keys, proxies or settings. */
  get env(): NodeJS.ProcessEnv {
    const { PATH, TMPDIR } = process.env;
    return {
      // A test must not take a lock from the real login manager.
      PATH: [fixture("programs"), PATH].join(delimiter),
      DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${join(this.home, "no-bus")}`,
      TMPDIR,
      HOME: this.home,
      PI_CODING_AGENT_DIR: this.agent,
      PI_OFFLINE: "1",
      PI_TELEGRAM_API_BASE: this.telegram.url,
      ...this.options.env,
    };
  }

  write(path: string, content: string | Buffer | object): string {
    const full = join(this.home, path);
    mkdirSync(dirname(full), { recursive: true });
    const data = typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2);
    // Consoles rename a file into the spool. One that is watching would take a half-written file for a damaged one.
    const draft = path.startsWith("agent/telegram/") ? join(dirname(full), ".draft") : full;
    writeFileSync(draft, data);
    if (draft !== full) renameSync(draft, full);
    return full;
  }

  read(path: string): string {
    return readFileSync(join(this.home, path), "utf8");
  }

  configure(settings = {}): void {
    this.write("agent/telegram.json", { botToken: TOKEN, allowedUserId: OWNER, ...settings });
  }

  start(more: Options = {}): Pi {
    const {
      host = "new",
      args = ["-e", ROOT],
      extensions = [],
      folder = "project",
      clock,
      binary,
    } = { ...this.options, ...more };
    const loaded = extensions.flatMap((path) => ["-e", fixture(path)]);
    mkdirSync(join(this.home, folder), { recursive: true });
    const env = { ...this.env, CLOCK_AHEAD_MS: String(this.telegram.ahead), ...more.env };
    const pi = new Pi(host, [...args, ...loaded], join(this.home, folder), env, clock, binary);
    this.started.push(pi);
    if (Object.keys(more).length > 0) this.unusual.add(pi);
    return pi;
  }

  /** Resolves once every call that a Pi has begun is over, except for polls and calls that are left to hang. */
  quiet(): Promise<void> {
    return this.skipPis(0);
  }

  /** Moves Telegram's clock and every running Pi's forward, once they are quiet. */
  async skip(ms: number): Promise<void> {
    await this.quiet();
    this.telegram.ahead += ms;
    await this.skipPis(ms);
  }

  /** Skips `step` at a time until `check` holds. It suits a chain of timers, each set when the last has fired. */
  skipsUntil<T>(check: () => T, step = 1000): Promise<NonNullable<T>> {
    return eventually(async () => {
      await this.quiet();
      return check() || void (await this.skip(step));
    }, String(check));
  }

  private async skipPis(ms: number): Promise<void> {
    const running = this.started.filter((pi) => pi.process.connected);
    await Promise.all(running.map((pi) => pi.skip(ms, () => this.telegram.heldPorts)));
  }

  /** Empties the home. The folder in which a Pi is running stays. */
  private vacate(): void {
    this.model.close();
    const kept = this.startFolder;
    const paths = [this.home, kept].flatMap((dir) => readdirSync(dir).map((name) => join(dir, name)));
    for (const path of paths) if (path !== kept) rmSync(path, { recursive: true, force: true, maxRetries: 3 });
  }

  async close(): Promise<void> {
    for (const close of this.closers) close();
    await Promise.all(this.started.map((pi) => pi.kill()));
    this.telegram.close();
    this.model.close();
    // An opened Pi that is still starting may write here. `rmSync` would retry without listing the folder again.
    await rm(this.home, { recursive: true, force: true, maxRetries: 5 });
  }
}
