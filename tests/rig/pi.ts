// A real Pi in RPC mode, on either host, under Node or compiled with Bun.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { activity, eventually, matches, until } from "./wait.ts";

export const ROOT = join(import.meta.dirname, "..", "..");
export const MODULES = join(ROOT, "tests", "hosts", "node_modules");
const NODE_22 = join(MODULES, `node-${process.platform}-${process.arch}`, "bin", "node");

/** A file in tests/fixtures. A full path stays as it is. */
export const fixture = (name: string) => resolve(ROOT, "tests", "fixtures", name);
/** Pi's arguments that load us between two other extensions. */
export const BETWEEN = ["-e", fixture("before.ts"), "-e", ROOT, "-e", fixture("after.ts")];

export const PACKAGES = {
  old: join(ROOT, "node_modules", "@mariozechner", "pi-coding-agent"),
  new: join(MODULES, "@earendil-works", "pi-coding-agent"),
};

/** Each host as its node and its entry. Where npm has no Node 22 for this system, ours has to be new enough. */
export const HOSTS = {
  old: [process.execPath, join(PACKAGES.old, "dist", "cli.js")],
  new: [existsSync(NODE_22) ? NODE_22 : process.execPath, join(PACKAGES.new, "dist", "bundle", "cli.js")],
} as const;

export type HostName = keyof typeof HOSTS;

/** One of the example extensions that a host ships. */
export const example = (host: HostName, name: string) => join(PACKAGES[host], "examples", "extensions", name);

interface Order {
  skip?: number;
  /** Skip only if no call is under way from any port but these. */
  held?: number[];
  /** Collect the garbage, so that the answer's `heap` is what lives. */
  measure?: boolean;
  /** Drop the extension's state, and put the clock right. */
  forget?: boolean;
  env?: [name: string, value?: string][];
}

/** A test's Pi is too short-lived to gain from V8's optimiser, or from collecting its garbage early. */
const THRIFT = ["--no-opt", "--min-semi-space-size=16"];

export class Pi {
  readonly process: ChildProcess;
  readonly exited: Promise<unknown[]>;
  /** Everything but the per-token events. */
  readonly events: any[] = [];
  stderr = "";
  private readonly handled = new Set<unknown>();
  private readonly told = new Map<number, any>();
  private sent = 0;

  /** With `clock`, the process takes `skip` and `heap`. A `binary` runs in place of the host, and has no clock. */
  constructor(host: HostName, args: string[], cwd: string, env: NodeJS.ProcessEnv, clock = true, binary?: string) {
    const [node, cli] = HOSTS[host];
    const preload = clock ? [...THRIFT, "--expose-gc", "--import", join(import.meta.dirname, "clock.mjs")] : [];
    const [program, ...first] = binary ? [binary] : [node, ...preload, cli];
    this.process = spawn(program, [...first, "--mode", "rpc", ...args], {
      cwd,
      env,
      stdio: ["pipe", "pipe", "pipe", clock && !binary ? "ipc" : "ignore"],
    });
    this.exited = once(this.process, "exit");
    this.process.on("message", (answer: any) => {
      this.told.set(answer.id, answer);
      activity.emit("change");
    });
    this.process.stdin?.on("error", () => {});
    this.process.stderr?.on("data", (data) => {
      this.stderr += data;
    });
    let rest = "";
    this.process.stdout?.setEncoding("utf8").on("data", (data) => {
      const lines = (rest + data).split("\n");
      rest = lines.pop() ?? "";
      // Anything that is not the protocol throws here, and fails the test.
      for (const line of lines) if (!line.startsWith('{"type":"message_update"')) this.events.push(JSON.parse(line));
      activity.emit("change");
    });
  }

  get notes(): string[] {
    return this.events.filter(({ method }) => method === "notify").map(({ message }) => message);
  }

  get status(): string | undefined {
    return this.events.findLast(({ method }) => method === "setStatus")?.statusText;
  }

  get dialogs(): any[] {
    return this.events.filter(({ method }) => ["select", "confirm", "input", "editor"].includes(method));
  }

  async rpc(type: string, fields = {}): Promise<any> {
    const id = `r${this.sent++}`;
    this.process.stdin?.write(`${JSON.stringify({ id, type, ...fields })}\n`);
    const response = await this.waits(
      () => this.events.findLast((event) => event.type === "response" && event.id === id),
      `the response to ${type}`,
    );
    if (!response.success) throw new Error(response.error);
    return response.data;
  }

  /** Types a line at the terminal. For a command, it resolves when the command is done. */
  types(message: string): Promise<unknown> {
    return this.rpc("prompt", { message });
  }

  /** The next notification with this text. */
  async shows(text: string | RegExp): Promise<string> {
    return (await this.next((event) => event.method === "notify" && matches(event.message, text), text)).message;
  }

  /** The next dialog with this title. */
  asks(title: string | RegExp): Promise<any> {
    return this.next((event) => event.type === "extension_ui_request" && matches(event.title, title), title);
  }

  /** Answers that dialog: true or false for a confirmation, and undefined to dismiss it. */
  async answers(title: string | RegExp, value: string | boolean | undefined): Promise<any> {
    const dialog = await this.asks(title);
    const answer =
      value === undefined ? { cancelled: true } : typeof value === "boolean" ? { confirmed: value } : { value };
    this.process.stdin?.write(`${JSON.stringify({ type: "extension_ui_response", id: dialog.id, ...answer })}\n`);
    return dialog;
  }

  /** Gives clock.mjs an order. Resolves to its answer, or to nothing if Pi exits first. */
  async tell(order: Order): Promise<any> {
    const id = this.sent++;
    this.process.send({ id, ...order }, () => {});
    await this.waits(() => this.told.has(id) || !this.process.connected, "the clock's answer");
    const answer = this.told.get(id);
    this.told.delete(id);
    return answer;
  }

  /** Moves the clock at a moment when Pi has no call under way, other than from the ports that `held` gives. */
  async skip(ms: number, held: () => number[]): Promise<void> {
    await eventually(async () => !(await this.tell({ skip: ms, held: held() }))?.busy, "the end of Pi's calls");
  }

  /** Resolves once no run is going on. The status alone cannot tell, as it may date from before the run. */
  async idle(): Promise<void> {
    await eventually(async () => {
      const { isStreaming, isCompacting } = await this.rpc("get_state");
      return !isStreaming && !isCompacting && this.status === "tg: connected";
    }, "the end of the run");
  }

  quit(): Promise<unknown[]> {
    this.process.stdin?.end();
    return this.exited;
  }

  kill(): Promise<unknown[]> {
    this.process.kill("SIGKILL");
    return this.exited;
  }

  waits<T>(check: () => T, what = String(check)): Promise<NonNullable<T>> {
    return until(
      check,
      () => `${what}. Pi showed ${JSON.stringify([this.notes.slice(-5), this.status])} ${this.stderr}`,
    );
  }

  private async next(fits: (event: any) => boolean, what: unknown): Promise<any> {
    const event = await this.waits(() => this.events.find((one) => !this.handled.has(one) && fits(one)), String(what));
    this.handled.add(event);
    return event;
  }
}
