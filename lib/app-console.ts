// One connection: the core with its features installed, the election of a poller, and the status bar's text.
import { setMaxListeners } from "node:events";
import { basename, dirname } from "node:path";
import { FEATURES } from "./app-features.ts";
import { Emitter } from "./base-events.ts";
import { flush } from "./base-flush.ts";
import { reason } from "./base-log.ts";
import { after, batched, sleep } from "./base-time.ts";
import type { Host } from "./pi-host.ts";
import { modelName } from "./pi-session.ts";
import { Election } from "./route-election.ts";
import { Pairing } from "./route-pairing.ts";
import type { Settings } from "./settings-file.ts";
import { release } from "./spool-locks.ts";
import type { ThisConsole } from "./spool-this-console.ts";
import { Api } from "./telegram-api.ts";
import { type Hold, STOPPED } from "./turn-queue.ts";
import { App } from "./ui-app.ts";

/** Waiting prompts are held until the first poll returns, but no longer than this. */
const CATCH_UP_TIMEOUT_MS = 15_000;
/** How long unsent messages get to go out at closing. The rest stay on disk for the next connection. */
const FINAL_SEND_TIMEOUT_MS = 1000;

/** Why a console ends. Pi exits on "quit" and "closed". After "quit", the next Pi in this folder reconnects. */
export type CloseReason = "quit" | "closed" | "disconnect" | "revoked";
/** Why a console cannot go on. */
export type LostReason = "revoked" | "dismissed" | "other bot";

export class Console extends Emitter<{ lost: [why: LostReason] }> {
  readonly app: App;
  readonly pairing: Pairing;
  private readonly api: Api;
  private readonly election: Election;
  private readonly life = new AbortController();

  constructor(host: Host, settings: Settings, thisConsole: ThisConsole) {
    super(thisConsole.log);
    const { signal } = this.life;
    setMaxListeners(0, signal);
    this.api = new Api(settings, () => this.lose("revoked"));
    this.app = new App(host, settings, thisConsole, this.api, signal);
    this.election = new Election(this.api, settings, thisConsole, this.app.router, signal);
    this.pairing = new Pairing(settings, thisConsole.spool, host.screen, this.app.outbox, signal);
    this.app.router.on("stranger", (input) => this.pairing.receive(input));
  }

  /** Resolves once polling has started, here or in another console. */
  async start(lastSeen: number): Promise<void> {
    const { app, election } = this;
    const { host, thisConsole, queue, outbox, signal } = app;
    // The queue is held until the first poll, so that a `/stop` sent while Pi was away is handled before any prompt.
    const catchingUp: Hold = { reason: "messages that came while Pi was away", kind: "quiet" };
    const goOn = (): void => void app.intake.caughtUp().then(() => queue.release(catchingUp));
    queue.hold(catchingUp);
    if (thisConsole.member.held) queue.hold(STOPPED);
    election.on("caughtUp", (online) => {
      goOn();
      if (online) outbox.sender.wake();
    });

    for (const feature of FEATURES) feature(app);
    host.tools.offer();
    this.followSettings();
    this.showStatus();
    thisConsole.on("dismissed", () => this.lose("dismissed"));
    thisConsole.start();
    app.start(lastSeen);
    await election.start();
    if (election.polling) after(CATCH_UP_TIMEOUT_MS, goOn, signal);
    else goOn();
  }

  async close(why: CloseReason): Promise<void> {
    const { host, thisConsole, queue, dispatch, outbox, replies } = this.app;
    const exiting = why === "quit" || why === "closed";
    this.life.abort();
    // On a quit the tools stay on, so that the session's file does not record them as switched off.
    if (!exiting) host.tools.withdraw();
    dispatch.finish({ end: exiting ? "interrupted" : "disconnected" });
    if (exiting) host.run.abort();
    const sending = (): boolean => why !== "revoked" && outbox.sender.isClear && replies.unsent > 0;
    for (let left = FINAL_SEND_TIMEOUT_MS; left > 0 && sending(); left -= 10) await sleep(10);
    await flush().catch((error) => this.log.note(reason(error)));
    thisConsole.leave(why === "quit", queue.heldBy("stop"));
    this.api.close();
    this.log.standing.clear();
    await release(this.log, thisConsole.member.profile);
  }

  private lose(why: LostReason): void {
    if (!this.life.signal.aborted) this.emit("lost", why);
  }

  private followSettings(): void {
    const { settings, thisConsole, signal } = this.app;
    const { bot } = settings;
    settings.on("change", () => settings.bot !== bot && this.lose("other bot"), signal);
    thisConsole.on("heartbeat", () => settings.refresh(), signal);
    // An editor can save in several steps, and the file is broken between them.
    const refresh = batched(100, () => settings.refresh(), signal);
    for (const path of new Set([settings.path, settings.realPath])) {
      thisConsole.watch(dirname(path), (file) => file === basename(path) && refresh(), signal);
    }
  }

  /** Keeps the status bar and the console's record up to date. */
  private showStatus(): void {
    const { host, settings, thisConsole, dispatch, signal } = this.app;
    // The delay lets a prompt that is starting reach the model before the record is written.
    const changed = batched(30, () => this.log.guard(() => this.status()), signal);
    dispatch.on("change", changed);
    thisConsole.on("peersChanged", changed);
    settings.on("change", changed, signal);
    host.hooks.observe("model_select", changed, signal);
    this.log.watch(changed, signal);
    changed();
  }

  private status(): void {
    const { host, thisConsole, queue, dispatch } = this.app;
    const waiting = queue.items.length;
    const model = host.ready ? modelName(host.ctx.model) : undefined;
    thisConsole.update({ state: dispatch.state, waiting, held: queue.heldBy("stop"), model });

    const [fault] = this.log.standing.values();
    let state = dispatch.state === "idle" ? "connected" : dispatch.state;
    if (this.pairing.open) state = "not paired";
    if (fault) state = `⚠ ${fault}`;
    const label = thisConsole.hasPeers ? `tg ${thisConsole.name}` : "tg";
    host.screen.status(waiting ? `${label}: ${state} +${waiting}` : `${label}: ${state}`);
  }
}
