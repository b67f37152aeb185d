// Tool calls that the settings deny or want asked about, and the audit log of those decisions.
import { readFile, stat } from "node:fs/promises";
import type { Controls } from "./commands.ts";
import { type Config, MB } from "./config.ts";
import { ago } from "./format.ts";
import type { Host } from "./host.ts";
import { clip, code, esc, excerpt } from "./html.ts";
import type { Answer, Question, Questions } from "./questions.ts";
import { judge, type Rule, resolvePath } from "./rules.ts";
import type { Journal } from "./store.ts";
import { isCredentials, type Uploads } from "./uploads.ts";

const OPTIONS = ["Allow", "Deny", "Always this session"];
const INLINE = 2800;
const SHOWN = 12;
const TOO_COMPLEX = "Denied: the line is too long or too deeply nested for the approval rules. Split it up.";

type Input = Record<string, unknown>;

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

async function diffOf(path: string, input: Input): Promise<string> {
  const { structuredPatch } = await import("diff");
  const small = ((await stat(path).catch(() => undefined))?.size ?? MB) < MB && !isCredentials(path);
  const whole = typeof input.content === "string" && [
    { oldText: small ? await readFile(path, "utf8").catch(() => "") : "", newText: input.content },
  ];
  const edits = (whole || (Array.isArray(input.edits) ? input.edits : [input])) as {
    oldText?: string;
    newText?: string;
  }[];
  return edits
    .flatMap(({ oldText = "", newText = "" }) => {
      const patch = structuredPatch("", "", oldText, newText, "", "", { context: 2, timeout: 200 });
      return patch
        ? patch.hunks.flatMap((hunk) => ["@@", ...hunk.lines])
        : ["@@ replaced by", newText.replace(/^/gm, "+")];
    })
    .filter((line) => !line.startsWith("\\"))
    .join("\n");
}

export class Approvals {
  /** Calls that were allowed for the rest of the session. */
  readonly always = new Set<string>();

  constructor(
    private readonly config: Config,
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

  /** Resolves to the reason when the call must not run. If it throws, Pi blocks the call too. */
  async check(tool: string, input: Input, signal: AbortSignal | undefined): Promise<string | undefined> {
    this.config.refresh();
    const { brokenRule, now } = this.config;
    const { action, rule } = judge(now.approvals.rules ?? [], tool, input, this.host.cwd);
    if (action === "allow" && !rule && !brokenRule) return undefined;
    const path = typeof input.path === "string" ? resolvePath(input.path, this.host.cwd) : undefined;
    const subject = typeof input.command === "string" ? input.command : (path ?? JSON.stringify(input));
    let decision: Decision = { by: "rule" };
    if (brokenRule)
      decision = {
        by: "a broken rule",
        denial: `Denied: the approval rules in telegram.json are broken (${brokenRule}).`,
      };
    else if (action === "deny")
      decision.denial = rule ? `Denied by the user's rule ${JSON.stringify(rule)}.` : TOO_COMPLEX;
    else if (action === "ask") decision = await this.ask(tool, input, subject, path, signal);
    const outcome = decision.denial ? "denied" : "allowed";
    const masked = clip(this.config.redact(subject), 2000);
    this.audit.add({ at: new Date().toISOString(), tool, input: masked, rule, outcome, by: decision.by });
    return decision.denial;
  }

  private async ask(
    tool: string,
    input: Input,
    subject: string,
    path: string | undefined,
    signal: AbortSignal | undefined,
  ): Promise<Decision> {
    const key = `${tool} ${subject}`;
    if (this.always.has(key)) return { by: "an earlier Always" };
    const { screen } = this.host;
    const changes = path !== undefined && (tool === "write" || tool === "edit");
    const shown = visible(
      this.config.redact(
        changes ? await diffOf(path, input) : tool === "bash" ? subject : JSON.stringify(input, null, 2),
      ),
    );
    const head = `🔐 Allow <b>${esc(clip(tool, 60))}</b>?${changes ? `\n${code(clip(visible(path), 400))}` : ""}`;
    const language = changes ? "diff" : tool === "bash" ? "bash" : "json";
    const long = shown.length > INLINE;
    const question: Question = {
      html: `${head}\n<pre><code class="language-${language}">${esc(clip(shown, long ? 600 : INLINE)) || "(no change)"}</code></pre>${long ? "\nAll of it is in the file above." : ""}`,
      lead: long ? [this.uploads.write(changes ? "change.diff" : "call.txt", shown)] : [],
      options: OPTIONS,
      typed: "Or reply in words to deny, and Pi gets them.",
      timeout: (this.config.now.approvals.timeoutSeconds ?? 600) * 1000,
      signal,
    };
    if (screen.interactive) {
      question.terminal = async (closed) => {
        const title = `Allow ${tool}?\n${changes ? `${visible(path)}\n${shown.split("\n").slice(0, 20).join("\n")}` : shown}`;
        const choice = await screen.ask({ kind: "select", title, options: OPTIONS, signal: closed });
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
