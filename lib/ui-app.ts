// One console, as its features see it. The constructor builds the core, which imports no feature.

import { flush } from "./base-flush.ts";
import { type Log, reason } from "./base-log.ts";
import { Store } from "./base-store.ts";
import { after } from "./base-time.ts";
import type { Host } from "./pi-host.ts";
import { warmUp } from "./render-markdown.ts";
import { Inbox } from "./route-inbox.ts";
import { Router } from "./route-router.ts";
import type { Settings } from "./settings-file.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import type { Api } from "./telegram-api.ts";
import { Outbox } from "./telegram-outbox.ts";
import { Dispatch } from "./turn-dispatch.ts";
import { Endings } from "./turn-endings.ts";
import { Handlers } from "./turn-handlers.ts";
import { Preparer } from "./turn-prompt.ts";
import { type Hold, Queue, STALE_AFTER_MS } from "./turn-queue.ts";
import { TurnRecorder } from "./turn-recorder.ts";
import { Replies } from "./turn-replies.ts";
import { Actions, type Tap } from "./ui-actions.ts";
import { Commands } from "./ui-commands.ts";
import { Intake } from "./ui-intake.ts";
import { Menu } from "./ui-menu.ts";
import { Presence } from "./ui-presence.ts";
import { Questions } from "./ui-questions.ts";
import { BackgroundTasks } from "./ui-tasks.ts";

/** The delay before the renderer is warmed up, so that the messages that waited are handled first. */
const WARM_UP_DELAY_MS = 1000;
const DOUBLE_TAP_MS = 10_000;

/** A feature adds its commands, actions, menu entries, tools and listeners to a console, once, as that connects. */
export type Feature = (app: App) => void;

export class App {
  readonly log: Log;
  /** Everything that is sent to the chat goes through this. */
  readonly outbox: Outbox;
  /** Sends Markdown as an answer is sent. */
  readonly replies: Replies;
  readonly router: Router;
  readonly queue: Queue;
  /** The running turn. */
  readonly dispatch: Dispatch;
  readonly endings: Endings;
  readonly presence: Presence;
  readonly intake: Intake;
  readonly commands: Commands;
  readonly actions: Actions;
  readonly tasks: BackgroundTasks;
  readonly menu = new Menu();
  readonly questions: Questions;
  readonly handlers: Handlers;
  private readonly inbox: Inbox;
  /** The store names in use. It starts with the core's own files, which share the stores' two folders. */
  private readonly storeNames = new Set(["console", "format", "offset", "current", "pairing", "hold", "pace", "mute"]);

  /**
   * `host` and `settings` outlive the console, so listeners on them need the `signal`.
   * It fires as the console begins to close.
   */
  constructor(
    readonly host: Host,
    readonly settings: Settings,
    readonly thisConsole: ThisConsole,
    api: Api,
    readonly signal: AbortSignal,
  ) {
    this.log = thisConsole.log;
    this.outbox = new Outbox(api, settings, thisConsole);
    this.inbox = new Inbox(thisConsole, this.outbox.topics);
    this.router = new Router(settings, thisConsole, this.inbox, this.outbox);
    this.handlers = new Handlers(settings, host, this.log);
    this.queue = new Queue(this.inbox, new Preparer(api, settings, this.handlers, this.outbox), signal);
    this.dispatch = new Dispatch(host, this.queue, signal);
    this.replies = new Replies(this.outbox, settings, this.handlers, thisConsole);
    const recorder = new TurnRecorder(host.run, this.dispatch, signal);
    this.endings = new Endings(this.dispatch, recorder, host, settings, this.inbox, this.replies);
    this.actions = new Actions(this.outbox);
    this.commands = new Commands(this.outbox, settings, this.actions);
    this.intake = new Intake(this.inbox, this.dispatch, this.commands, this.actions, settings, signal);
    this.tasks = new BackgroundTasks(signal);
    this.presence = new Presence(this.dispatch);
    this.questions = new Questions(this.outbox, this.dispatch, this.endings, this.presence, this.actions, signal);
    this.actions.define("request.queue", (tap, id: string) => this.queueRequest(tap, id));
  }

  /** A value that outlasts restarts. It is this console's own, or with `shared` that of all the bot's consoles. */
  store<T extends object>(name: string, options: { shared?: boolean; isValid?(value: T): unknown } = {}): Store<T> {
    if (this.storeNames.has(name)) throw new Error(`The store ${name} is registered twice`);
    this.storeNames.add(name);
    const dir = options.shared ? this.thisConsole.spool.dir : this.thisConsole.path();
    return new Store(dir, name, this.log, options.isValid);
  }

  /** Starts the console, and recovers what earlier processes left. `lastSeen` is the time of its previous heartbeat. */
  start(lastSeen: number): void {
    const { outbox, queue } = this;
    this.intake.claim("reply", ({ message }) => message !== undefined && this.questions.answeredBy(message));
    this.intake.on("prompt", (message) => this.questions.remind(message));
    this.host.on("leave", () => this.questions.endAll("stopped"), this.signal);
    // The prompt's "running" state is flushed before any tool runs, so that a power cut cannot run the tools twice.
    this.host.hooks.observe(
      "tool_call",
      () => flush().catch((error) => void this.log.note(reason(error))),
      this.signal,
    );
    const backlog: Hold = { reason: "Telegram to take the unsent messages", kind: "quiet" };
    outbox.on("full", () => queue.hold(backlog));
    outbox.on("room", () => queue.release(backlog));

    let stale = Date.now() - lastSeen > STALE_AFTER_MS;
    this.inbox.on("prompt", (prompt) => {
      if (prompt.state === "running") this.endings.interrupted(prompt);
      else queue.adopt(prompt, stale);
      if (prompt.notice) outbox.delete(prompt.notice);
    });
    outbox.topics.start();
    after(WARM_UP_DELAY_MS, warmUp, this.signal);
    outbox.recover();
    this.replies.recover();
    this.dispatch.start();
    this.inbox.start(this.signal);
    // Only prompts found at the start can be stale. A later one was just moved here by the owner.
    stale = false;
  }

  /** A tap on a button from `outbox.buttons.offer`. */
  private queueRequest({ message }: Tap, id: string): string {
    const { files } = this.outbox.buttons;
    const stored = files.get(id);
    if (!stored?.request) return "That button has expired. Send its request as a message.";
    const { request, once, usedAt } = stored;
    if (usedAt && (once || Date.now() - usedAt < DOUBLE_TAP_MS)) return "That was queued already.";
    this.dispatch.submit({ ...request, replyTo: request.replyTo ?? message });
    files.save(id, { ...stored, usedAt: Date.now() });
    if (once) this.outbox.change(message.id, undefined);
    return "Queued.";
  }
}
