// In a Pi that a connected Pi has started: the owner's approval rules guard its tool calls too.
// The rules are judged here, so that they hold while the parent is busy or gone. Only questions need the parent.
import { setTimeout as delay } from "node:timers/promises";
import { Folder, newId } from "./base-files.ts";
import { Log } from "./base-log.ts";
import { DEFAULT_PROFILE } from "./base-paths.ts";
import { isAlive, SELF } from "./base-processes.ts";
import type { GatedCall } from "./pi-gates.ts";
import { refusalWhilePlanning } from "./pi-read-only.ts";
import { guardSessions } from "./pi-session-guard.ts";
import { denialBy, denialByBrokenRule, judge } from "./pi-tool-rules.ts";
import { Settings } from "./settings-file.ts";
import { rulesInForce } from "./settings-rule-presets.ts";
import { childCallFolders } from "./spool-child-calls.ts";
import type { Member } from "./spool-roster.ts";

const POLL_MS = 100;
/** Added to the time that the parent gives the owner to answer. */
const PARENT_SLACK_SECONDS = 30;
const UNANSWERED = "Denied: that needs the user's approval, and they could not be asked.";

/** A child Pi that has its own console is guarded by that console instead. */
export function guardChild(parentConsole: string, hasOwnConsole: () => boolean): void {
  const gate = new ChildGate(parentConsole);
  // A tmux server or an editor can pass on the variable that names the parent long after the parent has ended.
  if (gate.parentIsConnected())
    guardSessions(async (call, ctx) => (hasOwnConsole() ? undefined : gate.check(call, ctx.signal)));
}

class ChildGate {
  private readonly log = new Log(() => {});
  private readonly settings = new Settings(this.log);

  constructor(private readonly consoleDir: string) {}

  /** Resolves to the reason why the call must not run. */
  async check(call: GatedCall, signal: AbortSignal | undefined): Promise<string | undefined> {
    if (!call.subagent) return undefined;
    this.settings.use(this.parent()?.profile ?? DEFAULT_PROFILE);
    const { brokenRule, now } = this.settings;
    if (brokenRule) return denialByBrokenRule(brokenRule);
    const { cwd, facts } = call.subagent;
    const isPlanning = new Folder<{ gated?: boolean }>(this.consoleDir, this.log).get("plan")?.gated;
    const refusal = isPlanning && refusalWhilePlanning(call.toolName, call.input, cwd, facts);
    if (refusal) return refusal;
    const { action, rule } = judge(rulesInForce(now.approvals.rules), call.toolName, call.input, cwd, facts);
    if (action === "allow") return undefined;
    if (action === "ask") return this.askParent(call, signal);
    const { calls } = childCallFolders<GatedCall>(this.consoleDir, this.log);
    calls.save(newId(), { call: { ...call, withoutAsking: "deny" }, child: SELF, refused: true });
    return denialBy(rule);
  }

  parentIsConnected(): boolean {
    return isAlive(this.parent());
  }

  private parent(): Member | undefined {
    return new Folder<Member>(this.consoleDir, this.log).get("console");
  }

  private async askParent(call: GatedCall, signal: AbortSignal | undefined): Promise<string | undefined> {
    const { calls, verdicts } = childCallFolders<GatedCall>(this.consoleDir, this.log);
    const seconds = this.settings.now.approvals.timeoutSeconds ?? 600;
    const deadline = Date.now() + (seconds + PARENT_SLACK_SECONDS) * 1000;
    const id = newId();
    calls.put(id, { call, child: SELF });
    try {
      while (!signal?.aborted && Date.now() < deadline && this.parentIsConnected()) {
        // Unlike our other timers, this one keeps the process alive.
        await delay(POLL_MS);
        const verdict = verdicts.get(id);
        if (verdict) return verdict.refusal;
      }
      return UNANSWERED;
    } finally {
      calls.remove(id);
    }
  }
}
