// One console: built from its parts on connecting, and taken down by one signal.
import { setMaxListeners } from "node:events";
import { join } from "node:path";
import { Journal, sweep, touch } from "./base-files.ts";
import { type Log, reason } from "./base-log.ts";
import { shared } from "./base-registry.ts";
import { after, DAY, MINUTE, sleep } from "./base-time.ts";
import { Approvals } from "./feature-approvals.ts";
import { addTools } from "./feature-ask.ts";
import { service } from "./feature-companions.ts";
import { ConsolesMenu } from "./feature-consoles.ts";
import { Dialogs } from "./feature-dialogs.ts";
import { projectControls } from "./feature-diff.ts";
import { homeControls } from "./feature-home.ts";
import { modelControls } from "./feature-model.ts";
import { queueControls } from "./feature-queue.ts";
import { Notices } from "./feature-queue-notices.ts";
import { sessionControls } from "./feature-sessions.ts";
import { settingsControls } from "./feature-settings.ts";
import { runControls } from "./feature-stop.ts";
import type { Host } from "./pi-host.ts";
import { modelName } from "./pi-session.ts";
import type { Tools } from "./pi-tools.ts";
import { Poller } from "./route-election.ts";
import { Inbox, type Prompt } from "./route-inbox.ts";
import { Pairing } from "./route-pairing.ts";
import { Router } from "./route-router.ts";
import type { Settings } from "./settings-file.ts";
import { release } from "./spool-locks.ts";
import { type Self, TICK } from "./spool-self.ts";
import { Api, refused } from "./telegram-api.ts";
import { ButtonStore } from "./telegram-buttons.ts";
import { Chat } from "./telegram-chat.ts";
import { tempDir } from "./telegram-downloads.ts";
import { MAX_LETTERS, Outbox } from "./telegram-outbox.ts";
import { Uploads } from "./telegram-uploads.ts";
import { Dispatch } from "./turn-dispatch.ts";
import { Endings } from "./turn-endings.ts";
import { Handlers } from "./turn-handlers.ts";
import { Live } from "./turn-live.ts";
import { Preparer } from "./turn-prompt.ts";
import { Queue, STALE } from "./turn-queue.ts";
import { Replies } from "./turn-replies.ts";
import { Commands } from "./ui-commands.ts";
import { Intake } from "./ui-intake.ts";
import { Menu } from "./ui-menu.ts";
import { Questions } from "./ui-questions.ts";

/** Why a console ends. After "quit", the next Pi in this folder takes it up again. */
export type Farewell = "quit" | "disconnect" | "revoked";

export class Console {
  /** Called when the console cannot go on. */
  onLost = (_why: "revoked" | "dismissed" | "other bot"): void => {};
  readonly bot: string;
  readonly queue: Queue;
  readonly outbox: Outbox;
  readonly dispatch: Dispatch;
  private readonly replies: Replies;
  private readonly uploads: Uploads;
  private readonly dialogs: Dialogs;
  readonly approvals: Approvals;
  readonly intake: Intake;
  private readonly life = new AbortController();
  /** Ends as soon as the console starts to close, while `life` lets its last words go out. */
  private readonly following = new AbortController();
  private readonly api: Api;
  private readonly inbox: Inbox;
  private readonly store: ButtonStore;
  private readonly handlers: Handlers;
  private readonly endings: Endings;
  private readonly notices: Notices;
  private readonly questions: Questions;
  private readonly commands: Commands;
  private readonly others: ConsolesMenu;
  private readonly pairing: Pairing;
  private readonly poller: Poller;
  /** When each chore is next due. */
  private readonly due = { identify: 0, publish: 0, sweep: Date.now() + MINUTE };
  private published = "";
  private changing = false;

  constructor(
    private readonly host: Host,
    tools: Tools,
    private readonly settings: Settings,
    readonly self: Self,
    private readonly log: Log,
  ) {
    const { signal } = this.life;
    const { spool } = self.consoles;
    setMaxListeners(0, signal, this.following.signal);
    this.bot = settings.bot;
    const api = new Api(settings);
    this.api = api;
    const outbox = new Outbox(spool.path(self.name, "outbox"), new Chat(api, settings, self, signal), log, signal);
    this.outbox = outbox;
    const uploads = new Uploads(spool.path(self.name, "uploads"), settings);
    this.uploads = uploads;
    const inbox = new Inbox(spool, self.name);
    this.inbox = inbox;
    const store = new ButtonStore(spool);
    this.store = store;
    this.handlers = new Handlers(settings, host, log);
    this.replies = new Replies(
      spool.path(self.name, "replies"),
      settings,
      this.handlers,
      store,
      uploads,
      outbox,
      log,
      signal,
    );
    this.endings = new Endings(host, settings, inbox, store, this.replies);
    const queue = new Queue(inbox, new Preparer(api, settings, this.handlers, outbox), signal);
    this.queue = queue;
    const dispatch = new Dispatch(host, queue, this.endings, log, this.following.signal, (turn) => {
      const live = new Live(turn, outbox, this.replies, settings, spool);
      live.onSent = (id) => turn.prompts[0] && inbox.save(Object.assign(turn.prompts[0], { live: id }));
      return live;
    });
    this.dispatch = dispatch;
    this.notices = new Notices(queue, dispatch, inbox, outbox);
    this.pairing = new Pairing(settings, spool, host.screen, outbox);
    this.poller = new Poller(api, self, new Router(api, settings, self, inbox, this.pairing, outbox));

    const questions = new Questions(outbox, dispatch);
    this.questions = questions;
    const commands = new Commands(host, dispatch);
    this.commands = commands;
    const menu = new Menu(outbox, dispatch, store);
    this.dialogs = new Dialogs(questions, host.screen, dispatch, outbox, settings);
    this.approvals = new Approvals(settings, host, questions, uploads, new Journal(join(spool.dir, "audit.jsonl")));
    this.others = new ConsolesMenu(menu, self, outbox);
    addTools(tools, host, dispatch, uploads, this.dialogs, this.handlers);
    this.intake = new Intake(inbox, queue, dispatch, commands, questions, store, outbox, settings, log, signal);
    for (const controls of [
      homeControls(menu, host, dispatch, queue, commands, settings, signal),
      runControls(host, dispatch, queue, this.replies, outbox, signal),
      queueControls(menu, queue, dispatch, outbox, uploads),
      modelControls(menu, host),
      sessionControls(menu, host, dispatch, outbox),
      projectControls(host, settings, uploads, outbox, signal),
      settingsControls(menu, settings),
      this.approvals.controls,
      this.others.controls,
      { taps: { ...menu.taps, ...questions.taps } },
    ]) {
      this.intake.add(controls);
    }
  }

  /** Resolves once polling has started, here or in another console. */
  async start(lastSeen: number): Promise<void> {
    const { dispatch, inbox, queue, host } = this;
    const changed = (): void => this.changed();
    const { signal } = this.life;
    for (const source of [queue, dispatch]) (source as Queue).on("change", changed);
    host.run.on("change", changed, signal);
    host.on("leave", () => this.leaveSession(), signal);
    const forget = (): void => {
      dispatch.lastAnswer = "";
    };
    host.hook("session_tree", forget, signal);
    queue.on("failed", (prompt, error) => this.endings.failed(prompt, error));
    this.log.onChange = changed;
    this.api.onRevoked = () => this.onLost("revoked");
    host.screen.relay(this.dialogs, this.following.signal);
    shared.__piTelegramService__ = service(host, this.replies, this.uploads, this.dialogs);

    // A `/stop` that was sent while we were away comes before anything that waited.
    const resume = (): void => void this.intake.line.then(() => dispatch.brakes.delete(this.poller) && changed());
    dispatch.brakes.add(this.poller);
    dispatch.held = Boolean(this.self.member.held);
    this.poller.onCaughtUp = (online) => {
      resume();
      if (online) this.outbox.wake();
    };
    this.self.beat();
    this.outbox.recover();
    this.replies.recover();
    let stale = Date.now() - lastSeen > STALE;
    inbox.onEntry = (entry) => ("update" in entry ? this.intake.take(entry) : this.adopt(entry, stale));
    inbox.scan();
    stale = false;
    inbox.watch(this.life.signal);
    await this.poller.tick();
    if (!this.poller.polling) resume();
    else after(15_000, resume, this.life.signal);
    this.tick();
  }

  /** Shows a pairing link if the bot has no owner. */
  async invite(): Promise<void> {
    if (!this.pairing.open) return;
    await this.pairing.offer(
      this.intake.bot || this.settings.now.botUsername || (await this.outbox.chat.topics.check()).username,
    );
  }

  /** The session is about to be replaced. */
  private leaveSession(): void {
    this.questions.endAll("stopped");
    this.approvals.always.clear();
    this.dispatch.lastAnswer = "";
    this.due.publish = 0;
  }

  async close(why: Farewell): Promise<void> {
    const { host, outbox, dispatch } = this;
    this.onLost = () => {};
    this.log.onChange = () => {};
    this.following.abort();
    shared.__piTelegramService__ = undefined;
    dispatch.brakes.add(this);
    this.poller.stop();
    this.pairing.close();
    this.questions.close();
    dispatch.finish({ end: why === "quit" ? "interrupted" : "disconnected" });
    if (why === "quit") host.run.abort();
    // Last words get a moment to go out. What is left stays on disk for the next connection.
    for (
      let left = why === "revoked" ? 0 : 1000;
      left > 0 && outbox.open && outbox.size + this.replies.size > 0;
      left -= 10
    )
      await sleep(10);
    this.life.abort();
    this.api.close();
    this.self.leave(why === "quit", dispatch.held);
    this.log.standing.clear();
    await release(this.log);
  }

  /** A prompt that an earlier process stored, or that another console passed on. */
  private adopt(prompt: Prompt, stale: boolean): void {
    if (prompt.state === "running") {
      if (prompt.live && !this.replies.answered(prompt.id)) this.outbox.change(prompt.live, undefined);
      this.endings.interrupted(prompt);
    } else {
      const waiting: Prompt = { ...prompt, steer: false, notice: undefined, state: stale ? "parked" : prompt.state };
      // The next start would not know how long it has waited.
      if (stale) this.inbox.save(waiting);
      this.queue.adopt(waiting);
    }
    if (prompt.notice) this.outbox.delete(prompt.notice);
  }

  /** The prompt goes first; what only shows the change follows once for a whole burst. */
  private changed(): void {
    if (this.life.signal.aborted) return;
    this.log.guard(() => this.dispatch.pump());
    if (this.changing) return;
    this.changing = true;
    after(10, () => this.log.guard(() => this.show()), this.life.signal);
  }

  private show(): void {
    const { dispatch, host, log } = this;
    this.changing = false;
    this.notices.refresh();
    const waiting = this.queue.items.length;
    const [fault] = log.standing.values();
    const state = this.pairing.open ? "not paired" : dispatch.state.replace("idle", "connected");
    const name = this.self.shared ? ` ${this.self.name}` : "";
    const model = host.ready ? modelName(host.ctx.model) : undefined;
    this.self.update({ state: dispatch.state, waiting, held: dispatch.held, model });
    host.screen.status(`tg${name}: ${fault ? `⚠ ${fault}` : state}${waiting ? ` +${waiting}` : ""}`);
  }

  private tick(): void {
    const { self, settings, log, outbox, dispatch } = this;
    after(TICK, () => this.tick(), this.life.signal);
    log.guard(() => {
      settings.refresh();
      if (settings.bot !== this.bot) return this.onLost("other bot");
      if (self.consoles.isDismissed(self.name)) return this.onLost("dismissed");
      self.beat();
      log.guard(() => this.poller.tick());
      this.inbox.scan();
      this.pairing.check();
      if (self.others > 0 && this.poller.polling) this.others.offer();
      if (log.standing.has("flood") && outbox.chat.hold <= 0) log.clear("flood");
      if (outbox.size < MAX_LETTERS) dispatch.brakes.delete(outbox);
      else dispatch.brakes.add(outbox);
      dispatch.pump();
      this.show();
      this.chore("identify", 10 * MINUTE, async () => {
        this.intake.bot = (await this.outbox.chat.topics.check()).username;
      });
      this.chore("publish", 5000, () => this.publish());
      this.chore("sweep", 60 * MINUTE, async () => this.sweep());
    });
  }

  /** Does occasional work when it is due, and again soon when the network failed it. */
  private chore(name: keyof Console["due"], every: number, work: () => Promise<void>): void {
    if (Date.now() < this.due[name]) return;
    this.due[name] = Date.now() + every;
    work().catch((error) => {
      if (refused(error)) this.log.note(`Telegram refused a call (${reason(error)}). Prompts and commands still work.`);
      else this.due[name] = Date.now() + 15_000;
    });
  }

  /** The chat has one command list, so it is the current console's. */
  private async publish(): Promise<void> {
    const { chat } = this.outbox;
    if (!chat.id || !this.host.ready) return;
    if (this.self.shared) await chat.topics.thread();
    const mine = !this.self.shared || this.self.consoles.current()?.name === this.self.name;
    const params = { commands: mine ? this.commands.listed() : [], scope: { type: "chat" as const, chat_id: chat.id } };
    const sign = JSON.stringify(params);
    if (sign === this.published) return;
    this.published = sign;
    if (!mine) return;
    await chat.call("setMyCommands", params).catch((error) => {
      if (!refused(error)) this.published = "";
      throw error;
    });
  }

  private sweep(): void {
    // Any console may sweep the downloads, so each keeps the files of its waiting prompts young.
    for (const { stage } of this.queue.items) {
      for (const path of stage.name === "ready" ? stage.prepared.paths : []) touch(path);
    }
    sweep(tempDir(), 7 * DAY);
    this.store.sweep();
    if (!this.dispatch.turn && this.outbox.size + this.replies.size === 0) sweep(this.uploads.dir, DAY);
  }
}
