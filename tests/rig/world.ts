// A scratch home with Pi's settings, the local Bot API and the scripted model, all on loopback.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { Model } from "./model.ts";
import { OWNER, Person } from "./person.ts";
import { type HostName, Pi, ROOT } from "./pi.ts";
import { BOT, Telegram, TOKEN } from "./telegram.ts";
import { until } from "./wait.ts";

export interface Options {
  host?: HostName;
  /** A Pi from `compile`, to run in place of the host. */
  binary?: string;
  /** Added to a paired telegram.json; null for no file at all. */
  settings?: object | null;
  /** Added to Pi's own settings.json. */
  pi?: object;
  /** Ids of further models. */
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
  /** For `connected`: a Pi that no other test has used, and that none will. */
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

  /** With `earlier`, the new world has that one's folder, emptied, its Bot API address and its clock. */
  static async create(options: Options = {}, earlier?: World): Promise<World> {
    earlier?.vacate();
    const world = new World(options, earlier?.home);
    world.telegram.ahead = earlier?.telegram.ahead ?? 0;
    await Promise.all([world.telegram.listen(earlier?.telegram), world.model.listen()]);
    const cost = { input: 3, output: 15, cacheRead: 0, cacheWrite: 0 };
    const models = ["alpha", "beta", ...(options.models ?? [])].map((id) => ({
      id,
      cost,
      reasoning: id === "beta",
      input: ["text", "image"],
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

  /** Nothing of the user's own gets through: no keys, proxies or settings. */
  get env(): NodeJS.ProcessEnv {
    const { PATH, TMPDIR } = process.env;
    return {
      PATH,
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
    writeFileSync(
      full,
      typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
    );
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
    const loaded = extensions.flatMap((path) => [
      "-e",
      path.startsWith("/") ? path : join(ROOT, "tests", "fixtures", path),
    ]);
    mkdirSync(join(this.home, folder), { recursive: true });
    const env = { ...this.env, CLOCK_AHEAD_MS: String(this.telegram.ahead), ...more.env };
    const pi = new Pi(host, [...args, ...loaded], join(this.home, folder), env, clock, binary);
    this.started.push(pi);
    return pi;
  }

  /** Moves Telegram's clock and every running Pi's forward. */
  async skip(ms: number): Promise<void> {
    this.telegram.ahead += ms;
    await Promise.all(this.running.map((pi) => pi.tell({ skip: ms })));
  }

  /**
   * Moves the clock on by `step` at a time until `check` holds. It suits a wait whose timer the test cannot see being
   * set, such as a back-off: a single skip might come before the timer, and then do nothing.
   */
  async skipsUntil<T>(check: () => T, step = 1000): Promise<NonNullable<T>> {
    let over = false;
    const found = until(check).finally(() => {
      over = true;
    });
    const skipping = async () => {
      // The pause lets Pi act on each step.
      for (await pause(25); !over; await pause(25)) await this.skip(step);
    };
    return (await Promise.all([found, skipping()]))[0];
  }

  /** The Pis whose clock can be moved. */
  private get running(): Pi[] {
    return this.started.filter((pi) => pi.process.connected && !pi.frozen);
  }

  /** The project's folder itself stays, since a Pi is running in it. */
  private vacate(): void {
    this.model.close();
    const paths = [this.home, this.cwd].flatMap((dir) => readdirSync(dir).map((name) => join(dir, name)));
    for (const path of paths) if (path !== this.cwd) rmSync(path, { recursive: true, force: true, maxRetries: 3 });
  }

  async close(): Promise<void> {
    for (const close of this.closers) close();
    await Promise.all(this.started.map((pi) => pi.kill()));
    this.telegram.close();
    this.model.close();
    rmSync(this.home, { recursive: true, force: true, maxRetries: 3 });
  }
}
