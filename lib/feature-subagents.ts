// Applies this console's gates to subagents' tool calls: those of other sessions in this process, and of child Pis.
import { makeDir, sweep } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { isAlive } from "./base-processes.ts";
import { DAY } from "./base-time.ts";
import { OUR_KEY } from "./pi-extension-output.ts";
import type { GatedCall } from "./pi-gates.ts";
import { guardSessions, type SessionGuard, sdkRunnerClass } from "./pi-session-guard.ts";
import { type ChildCall, childCallFolders } from "./spool-child-calls.ts";
import type { App } from "./ui-app.ts";

export function subagents(app: App): void {
  guardOtherSessions(app);
  serveChildren(app);
}

function guardOtherSessions({ host, dispatch, settings, log, signal }: App): void {
  const own = new WeakSet([host.ctx.sessionManager]);
  host.on("enter", () => own.add(host.ctx.sessionManager), signal);
  const guard: SessionGuard = async (call, ctx) =>
    own.has(ctx.sessionManager) ? undefined : host.gates.check(call, ctx.signal);
  guardSessions(guard, signal);

  let sdkConsidered = false;
  /**
   * Guards sessions that are made from Pi's SDK, which has its own copy of the runner class.
   * Loading that copy is costly, so it is done only with rules or a plan, and when another extension has tools.
   */
  function guardSdkSessions(): void {
    const hasRules = settings.now.approvals.rules?.length || settings.brokenRule;
    const plans = dispatch.turn?.prompts.some(({ planning }) => planning);
    if (sdkConsidered || !host.ready || !(hasRules || plans)) return;
    const others = host.pi.getAllTools().filter(({ name }) => !name.startsWith(OUR_KEY));
    if (others.every(({ sourceInfo }) => sourceInfo.source === "builtin" || sourceInfo.path.startsWith("builtin:")))
      return;
    sdkConsidered = true;
    const copy = sdkRunnerClass();
    if (copy) guardSessions(guard, signal, copy);
  }
  host.run.on("start", guardSdkSessions, signal);
  host.run.on("user", guardSdkSessions, signal);
  settings.on("change", guardSdkSessions, signal);
  log.guard(guardSdkSessions);
}

function serveChildren({ thisConsole, host, log, signal }: App): void {
  const { calls, verdicts } = childCallFolders<GatedCall>(thisConsole.path(), log);
  /** The calls that are being decided or have been, each with the controller that withdraws its question. */
  const taken = new Map<string, AbortController>();

  async function decide(id: string, { call, refused }: ChildCall<GatedCall>): Promise<void> {
    const wanted = new AbortController();
    taken.set(id, wanted);
    const refusal = await host.gates.check(call, wanted.signal).catch(reason);
    if (refused) calls.remove(id);
    else if (!wanted.signal.aborted) verdicts.save(id, { refusal });
  }

  function look(): void {
    const waiting = new Set<string>();
    for (const id of calls.ids()) {
      const one = calls.get(id);
      if (!one?.refused && !isAlive(one?.child)) calls.remove(id);
      else waiting.add(id);
      if (one && waiting.has(id) && !taken.has(id)) log.guard(() => decide(id, one));
    }
    for (const [id, wanted] of taken) {
      if (waiting.has(id)) continue;
      wanted.abort();
      taken.delete(id);
      verdicts.remove(id);
    }
  }

  sweep(verdicts.dir, DAY);
  log.guard(() => thisConsole.watch(makeDir(calls.dir), look, signal));
  thisConsole.on("heartbeat", look, signal);
  process.env.PI_TELEGRAM_CONSOLE = thisConsole.path();
  signal.addEventListener("abort", () => delete process.env.PI_TELEGRAM_CONSOLE);
}
