// One console, as its features see it. The constructor puts the core together; it names no feature.
import { flush } from "./base-flush.ts";
import { type Log, reason } from "./base-log.ts";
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
import { type Hold, Queue, STALE } from "./turn-queue.ts";
import { Replies } from "./turn-replies.ts";
import type { Commands } from "./ui-commands.ts";
import { Intake } from "./ui-intake.ts";
import { Menu } from "./ui-menu.ts";
import { Presence } from "./ui-presence.ts";
import { Questions } from "./ui-questions.ts";
import type { Taps } from "./ui-taps.ts";

/** Soon after connecting, but not while the messages that waited are taken up. */
const WARM_UP = 1000;

/** A feature adds its commands, taps, menus, tools and listeners to a console, once, as that connects. */
export type Feature = (app: App) => void;

export class App {
  readonly log: Log;
  /** The one way to the chat. */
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
  readonly taps: Taps;
  readonly menu: Menu;
  readonly questions: Questions;
  readonly handlers: Handlers;
  private readonly inbox: Inbox;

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
    this.inbox = new Inbox(thisConsole, this.outbox.line);
    this.router = new Router(settings, thisConsole, this.inbox, this.outbox);
    this.handlers = new Handlers(settings, host, this.log);
    this.queue = new Queue(this.inbox, new Preparer(api, settings, this.handlers, this.outbox), signal);
    this.dispatch = new Dispatch(host, this.queue, signal);
    this.replies = new Replies(this.outbox, settings, this.handlers, thisConsole);
    this.endings = new Endings(this.dispatch, host, settings, this.inbox, this.replies);
    this.intake = new Intake(this.inbox, this.dispatch, this.outbox, settings, signal);
    this.commands = this.intake.commands;
    this.taps = this.intake.taps;
    this.menu = new Menu(this.outbox, this.dispatch, this.taps);
    this.presence = new Presence(this.dispatch);
    this.questions = new Questions(this.outbox, this.dispatch, this.endings, this.presence, this.taps, signal);
  }

  /** Takes up what earlier processes left. `lastSeen` is this console's last sign of life before now. */
  start(lastSeen: number): void {
    const { outbox, queue } = this;
    // This claim comes after the features', so that "stop" in reply to a question still stops.
    this.intake.claim(({ message }) => {
      const answered = message !== undefined && this.questions.answeredBy(message);
      if (message && !answered) this.questions.remind(message);
      return answered;
    });
    this.host.on("leave", () => this.questions.endAll("stopped"), this.signal);
    // A power cut must not bring back as waiting a prompt whose tools have run.
    this.host.hook("tool_call", () => flush().catch((error) => void this.log.note(reason(error))), this.signal);
    const backlog: Hold = { reason: "Telegram to take the unsent messages", kind: "quiet" };
    outbox.on("full", () => queue.hold(backlog));
    outbox.on("room", () => queue.release(backlog));

    let stale = Date.now() - lastSeen > STALE;
    this.inbox.on("prompt", (prompt) => {
      if (prompt.state === "running") this.endings.interrupted(prompt);
      else queue.adopt(prompt, stale);
      if (prompt.notice) outbox.delete(prompt.notice);
    });
    outbox.line.start();
    after(WARM_UP, warmUp, this.signal);
    outbox.recover();
    this.replies.recover();
    this.dispatch.start();
    this.inbox.start(this.signal);
    // A prompt that comes later is one that the owner has just moved here.
    stale = false;
  }
}
