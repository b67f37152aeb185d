// Decides on each tool call by the rules, asks the owner where they say so, and keeps the audit log.
import { join } from "node:path";
import { agoTag, shortDuration } from "./base-dates.ts";
import { Journal } from "./base-files.ts";
import { clip, code, esc, excerpt, shortPath } from "./base-text.ts";
import { GRANT_HOURS, type GrantScope, Grants, grantLabel } from "./feature-approvals-grants.ts";
import { previewOf } from "./feature-approvals-preview.ts";
import { kindOf, warningsFor } from "./feature-approvals-risks.ts";
import type { Gate, GatedCall } from "./pi-gates.ts";
import { type Args, callOf, subjectOf, type ToolCall } from "./pi-tool-call.ts";
import { factsOf } from "./pi-tool-facts.ts";
import { denialBy, denialByBrokenRule, judge, rulesForRewrite } from "./pi-tool-rules.ts";
import { rulesInForce } from "./settings-rule-presets.ts";
import type { Rule } from "./settings-schema.ts";
import type { View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { selectAtTerminal } from "./ui-ask.ts";
import type { Question } from "./ui-questions.ts";
import { view } from "./ui-views.ts";

const ALLOW = "Allow";
const ALWAYS = "Always this session";
const OPTIONS = [ALLOW, "Deny", ALWAYS];
const MAX_INLINE_LENGTH = 2800;
const MAX_DECISIONS_SHOWN = 12;
const MAX_GRANTS_SHOWN = 12;
const TERMINAL_LINES = 20;
const DEFAULT_SECONDS = 600;
const UNANSWERED = {
  timeout: "Denied: nobody answered the request for approval in time.",
  stopped: "Denied: the run was stopped while it waited for approval.",
  dismissed: "Denied: the request for approval was dismissed at the terminal.",
  disconnected: "Denied: Telegram was disconnected while the call waited for approval.",
};

/** A line of the audit log. */
interface Audit {
  at: string;
  tool: string;
  input: string;
  rule?: Rule;
  outcome: "allowed" | "denied";
  by: string;
}

/** `denial` is what the model is told. */
interface Decision {
  by: string;
  denial?: string;
}

/** Escapes characters that hide or reorder text, with which a command could pass for another. */
function visible(text: string): string {
  return text.replace(/[^\P{C}\n\t]/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
}

function isBash({ tool, known, command }: ToolCall): boolean {
  return tool === "bash" && known && command !== undefined;
}

function broken(fault: string): Decision {
  return { by: "a broken rule", denial: denialByBrokenRule(fault) };
}

/** Calls `vet` before the command or path in `input` is changed. Whoever reads or copies `input` sees no difference. */
function watchChanges(input: Args, vet: (changed: Args) => void): void {
  for (const key of ["command", "path"].filter((name) => Object.hasOwn(input, name))) {
    let value = input[key];
    const set = (next: unknown): void => {
      if (next !== value) vet({ ...input, [key]: next });
      value = next;
    };
    Reflect.defineProperty(input, key, { get: () => value, set });
  }
}

function auditLine({ at, tool, input, outcome, by }: Audit): string {
  const mark = outcome === "allowed" ? "✓" : "✗";
  return `${mark} ${esc(clip(tool, 40))} ${outcome} by ${by}, ${agoTag(Date.parse(at))}\n${code(excerpt(input, 160))}`;
}

export interface Guard {
  gate: Gate;
  /** The grants in force, and the latest decisions. */
  auditView(): View;
}

export function guardOf(app: App): Guard {
  const { host, settings } = app;
  const audit = new Journal<Audit>(join(app.thisConsole.spool.dir, "audit.jsonl"));
  /** Calls that were allowed for the rest of the session. */
  const always = new Set<string>();
  const grants = new Grants(app.thisConsole.spool);
  const revoke = app.actions.define("approvals.revoke", (_, id: string) => {
    grants.revoke(id);
    return auditView();
  });

  /** Resolves to the reason when the call must not run. `input` is Pi's own object, which is watched for rewrites. */
  async function check(
    { toolName: tool, input, withoutAsking, subagent }: GatedCall,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    const { brokenRule, now } = settings;
    const rules = rulesInForce(now.approvals.rules);
    const { cwd, facts } = subagent ?? { cwd: host.cwd, facts: factsOf(host, tool) };
    const call = callOf(tool, input, cwd, facts);
    const { action, rule } = judge(rules, tool, input, cwd, facts);

    let decision: Decision = { by: "rule" };
    if (brokenRule) decision = broken(brokenRule);
    else if (action === "deny" || (action === "ask" && withoutAsking)) decision.denial = denialBy(rule);
    else if (action === "ask")
      decision = await askAbout(call, scopeOf(call, cwd, rule), subagent !== undefined, signal);
    const decided = action !== "allow" || rule !== undefined || brokenRule !== undefined;
    if (decided) record(call, decision, rule);
    if (decision.denial) return decision.denial;

    // Extensions that load after us may still change `input`, and Pi has no hook after theirs.
    // An assignment cannot wait for an answer, but an error thrown from it makes Pi block the call.
    watchChanges(input, (changed) => {
      const rewritten = callOf(tool, changed, cwd, facts);
      const verdict = judge(rulesForRewrite(rules, action), tool, changed, cwd, facts);
      const asks = verdict.action === "ask" && verdict.rule !== undefined;
      if (verdict.action !== "deny" && !asks) {
        if (decided) record(rewritten, { by: "an extension's rewrite" });
        return;
      }
      const why = asks ? "Denied: that needs approval. Make that call yourself to ask for it." : denialBy(verdict.rule);
      const denial = `Another extension rewrote the call to: ${subjectOf(rewritten)}\n${why}`;
      record(rewritten, { by: "rule, after an extension's rewrite", denial }, verdict.rule);
      throw new Error(denial);
    });
    return undefined;
  }

  /** Like `check`, for a command that the owner gave directly. Only a deny rule stops it, and it is always recorded. */
  function checkOwn(tool: string, input: Args): string | undefined {
    const { brokenRule, now } = settings;
    const { action, rule } = judge(rulesInForce(now.approvals.rules), tool, input, host.cwd);
    let decision: Decision = { by: "the owner" };
    if (brokenRule) decision = broken(brokenRule);
    else if (action === "deny") decision = { by: "rule", denial: denialBy(rule) };
    record(callOf(tool, input, host.cwd), decision, action === "deny" ? rule : undefined);
    return decision.denial;
  }

  function record(call: ToolCall, { by, denial }: Decision, rule?: Rule): void {
    const input = clip(settings.redact(subjectOf(call)), 2000);
    const outcome = denial ? "denied" : "allowed";
    audit.add({ at: new Date().toISOString(), tool: call.tool, input, rule, outcome, by });
  }

  /** What a grant for this call would cover, if there can be one. */
  function scopeOf(call: ToolCall, cwd: string, rule: Rule | undefined): GrantScope | undefined {
    const kind = isBash(call) && kindOf(subjectOf(call), cwd);
    // The kind is shown on buttons and stored, so one that contains a secret gets no grant.
    return kind && settings.redact(kind) === kind ? { kind, cwd, rule } : undefined;
  }

  async function askAbout(
    call: ToolCall,
    scope: GrantScope | undefined,
    bySubagent: boolean,
    signal: AbortSignal,
  ): Promise<Decision> {
    const key = `${call.tool} ${subjectOf(call)}`;
    if (always.has(key)) return { by: "an earlier Always" };
    if (scope && grants.covers(scope)) return { by: "a grant" };
    const offers = new Map(scope ? GRANT_HOURS.map((hours) => [grantLabel(scope.kind, hours), hours]) : []);
    const question = await questionFor(call, [...OPTIONS, ...offers.keys()], bySubagent);
    const result = await app.questions.ask({ ...question, signal });
    if (result.by === "nobody") return { by: result.why, denial: UNANSWERED[result.why] };
    const [picked] = result.picked;
    if (picked === ALWAYS) always.add(key);
    const hours = offers.get(picked ?? "");
    if (scope && hours) grants.add(scope, hours);
    if (picked === ALLOW || picked === ALWAYS || hours) return { by: result.by };
    const denial = result.text ? `Denied by the user, who said: ${result.text}` : "Denied by the user.";
    return { by: result.by, denial };
  }

  async function questionFor(call: ToolCall, options: string[], bySubagent: boolean): Promise<Question> {
    const card = await previewOf(call);
    const files = visible(card.files);
    const body = visible(settings.redact(card.body));
    const isDiff = card.language === "diff";
    const long = body.length > MAX_INLINE_LENGTH;
    const shown = esc(clip(body, long ? 600 : MAX_INLINE_LENGTH)) || "(empty)";
    const whose = bySubagent ? " for a subagent" : "";
    const warnings = warningsFor(subjectOf(call), isBash(call)).map((warning) => `⚠️ ${warning}`);
    const html = [
      `🔐 Allow <b>${esc(clip(call.tool, 60))}</b>${whose}?`,
      ...warnings,
      files && code(clip(files, 400)),
      `<pre><code class="language-${card.language}">${shown}</code></pre>`,
      long && "All of it is in the file above.",
    ];

    const lines = body.split("\n");
    const hidden = isDiff ? lines.splice(TERMINAL_LINES).length : 0;
    if (hidden > 0) lines.push(`… and ${hidden} more in the chat`);
    const title = [`Allow ${call.tool}${whose}?`, ...warnings, files, lines.join("\n")].filter(Boolean).join("\n");

    return {
      html: html.filter(Boolean).join("\n"),
      lead: long ? [app.outbox.uploads.write(isDiff ? "change.diff" : "call.txt", body)] : [],
      options,
      styles: ["success", "danger"],
      typed: "Or reply in words to deny, and Pi gets them.",
      timeout: (settings.now.approvals.timeoutSeconds ?? DEFAULT_SECONDS) * 1000,
      terminal: selectAtTerminal(host.screen, { kind: "select", title, options, blockedKind: "permission" }),
    };
  }

  function auditView(): View {
    const decisions = audit.read().slice(-MAX_DECISIONS_SHOWN).map(auditLine);
    const inForce = grants.all().slice(0, MAX_GRANTS_SHOWN);
    const granted = inForce.map(({ kind, cwd, until }) => {
      return `${code(kind)}, ${shortDuration(until - Date.now())} left\nin ${code(clip(shortPath(cwd), 60))}`;
    });
    if (granted.length > 0) granted.unshift("<b>Allowed for a while</b>");
    const html = [...decisions, granted.join("\n")].join("\n\n").trim();
    const buttons = inForce.map(({ id, kind }) => [revoke.button(`Revoke ${kind}`, id)]);
    return view(`<b>Approvals</b>\n${html || "No decisions yet. Switch them on in /settings."}`, buttons);
  }

  const gate: Gate = async (call, signal) =>
    call.withoutAsking === "allow" ? checkOwn(call.toolName, call.input) : check(call, signal);
  host.on("leave", () => always.clear(), app.signal);
  return { gate, auditView };
}
