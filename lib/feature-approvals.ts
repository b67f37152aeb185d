// Tool calls that the settings deny or want asked about, and the audit log of those decisions.

import type { Journal } from "./base-files.ts";
import { ago, clip, code, esc, excerpt } from "./base-text.ts";
import { type Call, callOf, type Input, subjectOf, type ToolFacts } from "./feature-approvals-call.ts";
import { cardOf } from "./feature-approvals-card.ts";
import { judge, type Rule, rulesForRewrite, rulesInForce } from "./feature-approvals-rules.ts";
import type { Host } from "./pi-host.ts";
import type { Settings } from "./settings-file.ts";
import type { Uploads } from "./telegram-uploads.ts";
import type { Controls } from "./ui-commands.ts";
import type { Answer, Question, Questions } from "./ui-questions.ts";

const OPTIONS = ["Allow", "Deny", "Always this session"];
const INLINE = 2800;
const SHOWN = 12;
const TERMINAL_LINES = 20;
const TOO_COMPLEX = "Denied: the line is too long or too deeply nested for the approval rules. Split it up.";

export interface Audit {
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

const UNANSWERED = {
  timeout: "Denied: nobody answered the request for approval in time.",
  stopped: "Denied: the run was stopped while it waited for approval.",
  dismissed: "Denied: the request for approval was dismissed at the terminal.",
  disconnected: "Denied: Telegram was disconnected while the call waited for approval.",
};

/** Characters that hide or reorder text would let a command look like another. */
function visible(text: string): string {
  return text.replace(/[^\P{C}\n\t]/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
}

function denialBy(rule: Rule | undefined): string {
  return rule ? `Denied by the user's rule ${JSON.stringify(rule)}.` : TOO_COMPLEX;
}

/** Calls `vet` before the command or path in `input` is changed. Whoever reads or copies `input` sees no difference. */
function watch(input: Input, vet: (changed: Input) => void): void {
  for (const key of ["command", "path"].filter((name) => Object.hasOwn(input, name))) {
    let value = input[key];
    const set = (next: unknown): void => {
      if (next !== value) vet({ ...input, [key]: next });
      value = next;
    };
    Reflect.defineProperty(input, key, { get: () => value, set });
  }
}

export class Approvals {
  /** Calls that were allowed for the rest of the session. */
  readonly always = new Set<string>();

  constructor(
    private readonly settings: Settings,
    private readonly host: Host,
    private readonly questions: Questions,
    private readonly uploads: Uploads,
    private readonly audit: Journal<Audit>,
  ) {}

  get controls(): Controls {
    const line = ({ at, tool, input, outcome, by }: Audit): string =>
      `${outcome === "allowed" ? "✓" : "✗"} ${esc(clip(tool, 40))} ${outcome} by ${by}, ${ago(Date.parse(at))}\n${code(excerpt(input, 160))}`;
    const run = (): string =>
      this.audit.read().slice(-SHOWN).map(line).join("\n\n") || "No decisions yet. Approvals are in /settings.";
    return { commands: [{ name: "audit", help: "Show the latest approval decisions", run }] };
  }

  /**
   * Resolves to the reason when the call must not run. If it throws, Pi blocks the call too.
   * `input` must be Pi's own object, not a copy, since it is watched for rewrites.
   */
  async check(tool: string, input: Input, signal: AbortSignal | undefined): Promise<string | undefined> {
    this.settings.refresh();
    const { brokenRule, now } = this.settings;
    const rules = rulesInForce(now.approvals.rules);
    if (rules.length === 0 && !brokenRule) return undefined;
    const { cwd } = this.host;
    const facts = this.factsOf(tool);
    const call = callOf(tool, input, cwd, facts);
    const { action, rule } = judge(rules, tool, input, cwd, facts);

    let decision: Decision = { by: "rule" };
    if (brokenRule)
      decision = {
        by: "a broken rule",
        denial: `Denied: the approval rules in telegram.json are broken (${brokenRule}).`,
      };
    else if (action === "deny") decision.denial = denialBy(rule);
    else if (action === "ask") decision = await this.ask(call, signal);
    const decided = action !== "allow" || rule !== undefined || brokenRule !== undefined;
    if (decided) this.record(call, decision, rule);
    if (decision.denial) return decision.denial;

    // Extensions that load after us may still change `input`, and Pi has no hook after theirs.
    // An assignment cannot wait for an answer, but an error thrown from it makes Pi block the call.
    watch(input, (changed) => {
      const rewritten = callOf(tool, changed, cwd, facts);
      const verdict = judge(rulesForRewrite(rules, action), tool, changed, cwd, facts);
      const asks = verdict.action === "ask" && verdict.rule !== undefined;
      if (verdict.action !== "deny" && !asks) {
        if (decided) this.record(rewritten, { by: "an extension's rewrite" });
        return;
      }
      const why = asks ? "Denied: that needs approval. Make that call yourself to ask for it." : denialBy(verdict.rule);
      const denial = `Another extension rewrote the call to: ${subjectOf(rewritten)}\n${why}`;
      this.record(rewritten, { by: "rule, after an extension's rewrite", denial }, verdict.rule);
      throw new Error(denial);
    });
    return undefined;
  }

  private factsOf(tool: string): ToolFacts {
    // The old host lets a run go on after its session has ended.
    const all = this.host.ready ? this.host.pi.getAllTools() : [];
    const info = all.find(({ name }) => name === tool) as ToolFacts | undefined;
    return { ...info, oldHost: !this.host.can("normalisePaths") };
  }

  private record(call: Call, { by, denial }: Decision, rule?: Rule): void {
    const input = clip(this.settings.redact(subjectOf(call)), 2000);
    const outcome = denial ? "denied" : "allowed";
    this.audit.add({ at: new Date().toISOString(), tool: call.tool, input, rule, outcome, by });
  }

  private async ask(call: Call, signal: AbortSignal | undefined): Promise<Decision> {
    const key = `${call.tool} ${subjectOf(call)}`;
    if (this.always.has(key)) return { by: "an earlier Always" };
    const card = await cardOf(call);
    const files = visible(card.files);
    const body = visible(this.settings.redact(card.body));
    const isDiff = card.language === "diff";
    const long = body.length > INLINE;
    const html = [
      `🔐 Allow <b>${esc(clip(call.tool, 60))}</b>?`,
      files && code(clip(files, 400)),
      `<pre><code class="language-${card.language}">${esc(clip(body, long ? 600 : INLINE)) || "(empty)"}</code></pre>`,
      long && "All of it is in the file above.",
    ];
    const question: Question = {
      html: html.filter(Boolean).join("\n"),
      lead: long ? [this.uploads.write(isDiff ? "change.diff" : "call.txt", body)] : [],
      options: OPTIONS,
      typed: "Or reply in words to deny, and Pi gets them.",
      timeout: (this.settings.now.approvals.timeoutSeconds ?? 600) * 1000,
      signal,
    };
    const { screen } = this.host;
    if (screen.interactive) {
      const lines = body.split("\n");
      const hidden = isDiff ? lines.splice(TERMINAL_LINES).length : 0;
      if (hidden > 0) lines.push(`… and ${hidden} more in the chat`);
      const title = [`Allow ${call.tool}?`, files, lines.join("\n")].filter(Boolean).join("\n");
      question.terminal = async (closed) => {
        const choice = await screen.ask({
          kind: "select",
          title,
          options: OPTIONS,
          signal: closed,
          blockedKind: "permission",
        });
        return choice === undefined ? undefined : { picked: [choice] };
      };
    }
    return this.decide(await this.questions.ask(question), key);
  }

  private decide(answer: Answer, key: string): Decision {
    if (answer.by === "nobody") return { by: answer.why, denial: UNANSWERED[answer.why] };
    const [choice] = answer.picked;
    if (choice === "Always this session") this.always.add(key);
    if (choice === "Allow" || choice === "Always this session") return { by: answer.by };
    return {
      by: answer.by,
      denial: answer.text ? `Denied by the user, who said: ${answer.text}` : "Denied by the user.",
    };
  }
}
