// One console: built from its parts on connecting, and taken down by one signal.
import { setMaxListeners } from "node:events";
import { join } from "node:path";
import { Api, refused } from "./api.ts";
import { Approvals } from "./approvals.ts";
import { ButtonStore } from "./buttons.ts";
import { Chat } from "./chat.ts";
import { Commands } from "./commands.ts";
import { projectControls } from "./commands-project.ts";
import { runControls } from "./commands-run.ts";
import type { Config } from "./config.ts";
import { Dialogs } from "./dialogs.ts";
import { Dispatch } from "./dispatch.ts";
import { tempDir } from "./downloads.ts";
import { Endings } from "./endings.ts";
import { Handlers } from "./handlers.ts";
import { Inbox, type Prompt } from "./inbox.ts";
import { Intake } from "./intake.ts";
import { Live } from "./live.ts";
import { release } from "./locks.ts";
import { type Log, reason } from "./log.ts";
import { Menu } from "./menu.ts";
import { ConsolesMenu } from "./menu-consoles.ts";
import { homeControls } from "./menu-home.ts";
import { modelControls } from "./menu-model.ts";
import { queueControls } from "./menu-queue.ts";
import { sessionControls } from "./menu-sessions.ts";
import { settingsControls } from "./menu-settings.ts";
import { Notices } from "./notices.ts";
import { MAX_LETTERS, Outbox } from "./outbox.ts";
import { Pairing } from "./pairing.ts";
import type { Host } from "./pi-host.ts";
import { modelName } from "./pi-session.ts";
import type { Tools } from "./pi-tools.ts";
import { Poller } from "./poller.ts";
import { Preparer } from "./prompt.ts";
import { Questions } from "./questions.ts";
import { Queue, STALE } from "./queue.ts";
import { shared } from "./registry.ts";
import { Replies } from "./reply.ts";
import { Router } from "./router.ts";
import { type Seat, TICK } from "./seat.ts";
import { service } from "./service.ts";
import { Journal, sweep, touch } from "./store.ts";
import { after, DAY, MINUTE, sleep } from "./time.ts";
import { addTools } from "./tools.ts";
import { Uploads } from "./uploads.ts";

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
    private readonly config: Config,
    readonly seat: Seat,
    private readonly log: Log,
  ) {
    const { signal } = this.life;
    const { spool } = seat.consoles;
    setMaxListeners(0, signal, this.following.signal);
    this.bot = config.bot;
    const api = new Api(config);
    this.api = api;
    const outbox = new Outbox(spool.path(seat.name, "outbox"), new Chat(api, config, seat, signal), log, signal);
    this.outbox = outbox;
    const uploads = new Uploads(spool.path(seat.name, "uploads"), config);
    this.uploads = uploads;
    const inbox = new Inbox(spool, seat.name);
    this.inbox = inbox;
    const store = new ButtonStore(spool);
    this.store = store;
    this.handlers = new Handlers(config, host, log);
    this.replies = new Replies(
      spool.path(seat.name, "replies"),
      config,
      this.handlers,
      store,
      uploads,
      outbox,
      log,
      signal,
    );
    this.endings = new Endings(host, config, inbox, store, this.replies);
    const queue = new Queue(inbox, new Preparer(api, config, this.handlers, outbox), signal);
    this.queue = queue;
    const dispatch = new Dispatch(host, queue, this.endings, log, this.following.signal, (turn) => {
      const live = new Live(turn, outbox, this.replies, config, spool);
      live.onSent = (id) => turn.prompts[0] && inbox.save(Object.assign(turn.prompts[0], { live: id }));
      return live;
    });
    this.dispatch = dispatch;
    this.notices = new Notices(queue, dispatch, inbox, outbox);
    this.pairing = new Pairing(config, spool, host.screen, outbox);
    this.poller = new Poller(api, seat, new Router(api, config, seat, inbox, this.pairing, outbox));

    const questions = new Questions(outbox, dispatch);
    this.questions = questions;
    const commands = new Commands(host, dispatch);
    this.commands = commands;
    const menu = new Menu(outbox, dispatch, store);
    this.dialogs = new Dialogs(questions, host.screen, dispatch, outbox, config);
    this.approvals = new Approvals(config, host, questions, uploads, new Journal(join(spool.dir, "audit.jsonl")));
    this.others = new ConsolesMenu(menu, seat, outbox);
    addTools(tools, host, dispatch, uploads, this.dialogs, this.handlers);
    this.intake = new Intake(inbox, queue, dispatch, commands, questions, store, outbox, config, log, signal);
    for (const controls of [
      homeControls(menu, host, dispatch, queue, commands, config, signal),
      runControls(host, dispatch, queue, this.replies, outbox, signal),
      queueControls(menu, queue, dispatch, outbox, uploads),
      modelControls(menu, host),
      sessionControls(menu, host, dispatch, outbox),
      projectControls(host, config, uploads, outbox, signal),
      settingsControls(menu, config),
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
    dispatch.held = Boolean(this.seat.member.held);
    this.poller.onCaughtUp = (online) => {
      resume();
      if (online) this.outbox.wake();
    };
    this.seat.beat();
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
      this.intake.bot || this.config.now.botUsername || (await this.outbox.chat.topics.check()).username,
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
    this.seat.leave(why === "quit", dispatch.held);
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
    const name = this.seat.shared ? ` ${this.seat.name}` : "";
    const model = host.ready ? modelName(host.ctx.model) : undefined;
    this.seat.update({ state: dispatch.state, waiting, held: dispatch.held, model });
    host.screen.status(`tg${name}: ${fault ? `⚠ ${fault}` : state}${waiting ? ` +${waiting}` : ""}`);
  }

  private tick(): void {
    const { seat, config, log, outbox, dispatch } = this;
    after(TICK, () => this.tick(), this.life.signal);
    log.guard(() => {
      config.refresh();
      if (config.bot !== this.bot) return this.onLost("other bot");
      if (seat.consoles.isDismissed(seat.name)) return this.onLost("dismissed");
      seat.beat();
      log.guard(() => this.poller.tick());
      this.inbox.scan();
      this.pairing.check();
      if (seat.others > 0 && this.poller.polling) this.others.offer();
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
    if (this.seat.shared) await chat.topics.thread();
    const mine = !this.seat.shared || this.seat.consoles.current()?.name === this.seat.name;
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
