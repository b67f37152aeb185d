// Runs a command template: its sequences, parallel groups, retries and time-outs.
import { setMaxListeners } from "node:events";
import { basename } from "node:path";
import { typedPath } from "./base-paths.ts";
import { redactor } from "./base-redact.ts";
import { MAX_OUTPUT_BYTES, runBinary, timedOut, toText, whyStopped } from "./template-child.ts";
import { fill, fillCommand } from "./template-placeholders.ts";
import { plan, type Template, type TemplateStep } from "./template-plan.ts";

export interface TemplateRun {
  values: Record<string, string>;
  stdin?: string;
  cwd: string;
  signal: AbortSignal;
  /** In ms, for each command that sets none. */
  timeout?: number;
  /** The bot token, which no child gets to see. */
  secret: string;
  /** The value that a lone command gets as its last argument, unless it uses that placeholder. */
  lastArg?: string;
}

export interface TemplateResult {
  ok: boolean;
  /** Without trailing white space; empty unless `ok`. */
  output: string;
  /** The cause of the failure, or with `ok`, of the first failed step that the template got past. A skipped template has none. */
  error?: string;
}

interface RunContext extends TemplateRun {
  /** Ends the whole template. */
  fail(error: string): void;
}

/** Output stays in bytes, so that steps can pipe audio. */
interface StepResult {
  ok: boolean;
  stdout: Buffer;
  cut?: boolean;
  error?: string;
  code?: number | null;
  stderr?: string;
}

type TemplateList = Extract<TemplateStep, { steps: unknown }>;

const NOTHING = Buffer.alloc(0);
const CAP = `${MAX_OUTPUT_BYTES / 1024 / 1024} MB`;

const failed = (error?: string): StepResult => ({ ok: false, stdout: NOTHING, error });

/** Never rejects. */
export async function runTemplate(template: Template, run: TemplateRun): Promise<TemplateResult> {
  const redact = redactor(run.secret, false);
  const values = new Map<string, string>();
  for (const [name, value] of Object.entries(run.values)) {
    if (value !== undefined) values.set(name, redact(value));
  }
  let root: TemplateStep | undefined;
  try {
    root = plan(template, values, run.lastArg);
  } catch (error) {
    return { ok: false, output: "", error: `bad template: ${(error as Error).message}` };
  }
  if (!root) return { ok: false, output: "" };

  let critical: string | undefined;
  const life = timedSignal(run.signal);
  const fail = (error: string): void => {
    critical ??= error;
    life.abort();
  };
  const stdin = Buffer.from(redact(run.stdin ?? ""));
  const outcome = await runStep(root, stdin, { ...run, signal: life.signal, fail });
  life.end();
  const { ok, stdout, cut, error } = life.signal.aborted ? failed(critical ?? "stopped") : outcome;
  const output = toText(stdout).trimEnd() + (cut ? `\n[output cut at ${CAP}]` : "");
  return error ? { ok, output, error } : { ok, output };
}

/** A signal that aborts with its parent, after `ms`, or when told to. */
function timedSignal(parent: AbortSignal, ms?: number): { signal: AbortSignal; abort(): void; end(): void } {
  const controller = new AbortController();
  // Each branch of a parallel group adds a listener, and Node would print a warning at the eleventh.
  setMaxListeners(0, controller.signal);
  const abort = (): void => controller.abort(parent.reason);
  const timer = ms ? setTimeout(() => controller.abort(timedOut(ms)), ms) : undefined;
  if (parent.aborted) abort();
  parent.addEventListener("abort", abort);
  const end = (): void => {
    clearTimeout(timer);
    parent.removeEventListener("abort", abort);
  };
  return { signal: controller.signal, abort, end };
}

async function pause(ms: number, parent: AbortSignal): Promise<void> {
  const { signal, end } = timedSignal(parent, ms);
  if (!signal.aborted) await new Promise((done) => signal.addEventListener("abort", done));
  end();
}

/** Runs a step with its delay and its retries. `piped` says that a later step reads its output. */
async function runStep(step: TemplateStep, stdin: Buffer, run: RunContext, piped = false): Promise<StepResult> {
  if (step.delay) await pause(step.delay, run.signal);
  let outcome = await attemptWithRetries(step, stdin, run);
  // Output that was cut must not be piped on: the next step would take it for the whole.
  if (piped && outcome.cut) outcome = failed(`output over the cap of ${CAP}`);
  if (outcome.ok) return outcome;
  const error = [labelOf(step), outcome.error].filter(Boolean).join(": ");
  if (step.failure === "root") run.fail(error);
  return { ...outcome, stdout: NOTHING, cut: false, error };
}

async function attemptWithRetries(step: TemplateStep, stdin: Buffer, run: RunContext): Promise<StepResult> {
  for (let attemptsLeft = (step.retry ?? 1) - 1; ; attemptsLeft--) {
    const outcome = await attempt(step, stdin, run).catch((error: Error) => failed(error.message));
    if (outcome.ok || attemptsLeft <= 0 || run.signal.aborted) return outcome;
    const recovery = step.recover && (await runStep(step.recover, stdin, run));
    if (recovery && !recovery.ok) return { ...outcome, error: `${outcome.error}; recover: ${recovery.error}` };
  }
}

async function attempt(step: TemplateStep, stdin: Buffer, run: RunContext): Promise<StepResult> {
  const { output = "stdout", scope } = step;
  // A step can give a placeholder's value, such as a file's path, as its output instead of stdout.
  const placeholder = output.startsWith("{") ? output : `{${output}}`;
  const named = output === "stdout" ? undefined : fill(placeholder, scope);
  let outcome: StepResult;
  if ("words" in step) {
    const [program = "", ...args] = fillCommand(step.words, scope);
    const timeout = step.timeout ?? run.timeout;
    const result = await runBinary([locate(program, run.cwd), ...args], { ...run, stdin, timeout });
    outcome = { ...result, ok: !result.error };
  } else {
    const { signal, end } = timedSignal(run.signal, step.timeout);
    if (step.mode === "parallel") outcome = await parallel(step.steps, stdin, { ...run, signal });
    else outcome = await sequence(step, stdin, { ...run, signal });
    end();
  }
  return named === undefined ? outcome : { ...outcome, stdout: Buffer.from(named), cut: false };
}

/** A program's path from `~` or `cwd`. A bare name is left for the system to find on PATH. */
function locate(program: string, cwd: string): string {
  const isBareName = program === basename(program) && program !== "~";
  return isBareName ? program : typedPath(program, cwd);
}

function labelOf({ label, scope }: TemplateStep): string | undefined {
  try {
    return label && fill(label, scope);
  } catch {
    return label;
  }
}

/** Whether a step's failure ends its list. "branch" on a nested list ends only that list, and not the outer one. */
function endsList(list: TemplateList, step: TemplateStep): boolean {
  if (step.failure === "continue") return false;
  return list.failure === "branch" || (step.failure === "branch" && "words" in step);
}

/** Pipes each step into the next, by default even past a failure. */
async function sequence(list: TemplateList, stdin: Buffer, run: RunContext): Promise<StepResult> {
  const { steps, output = "stdout" } = list;
  let last: StepResult = { ok: true, stdout: stdin };
  let firstFailure: StepResult | undefined;
  let error: string | undefined;
  for (const step of steps) {
    if (run.signal.aborted) return failed(whyStopped(run.signal));
    last = await runStep(step, last.stdout, run, step !== steps.at(-1));
    if (!last.ok && (run.signal.aborted || endsList(list, step))) return last;
    if (!last.ok) firstFailure ??= last;
    error ??= last.error;
  }
  const hasOutput = last.ok && (output !== "stdout" || /\S/.test(last.stdout.toString()));
  // Later failures mostly follow from the first, so that one is the cause.
  return firstFailure && !hasOutput ? firstFailure : { ...last, error };
}

/** Runs the steps at once, and reports on each in the output. It succeeds if any of them does. */
async function parallel(steps: TemplateStep[], stdin: Buffer, run: RunContext): Promise<StepResult> {
  const branches = await Promise.all(
    steps.map(async (step, index) => ({ label: labelOf(step) ?? index + 1, ...(await runStep(step, stdin, run)) })),
  );
  const reports = branches.map(({ label, ok, stdout, code, stderr, error }) => {
    if (ok) return `--- branch: ${label} status: done ---\n${toText(stdout)}`.trimEnd();
    const cause = (code && stderr?.trim()) || error;
    return `--- branch: ${label} status: failed ---\nexit: ${code ?? 1}\nstderr: ${cause}`.trimEnd();
  });
  const stdout = Buffer.from(`${reports.join("\n")}\n`);
  return {
    ok: branches.some(({ ok }) => ok),
    stdout: stdout.subarray(0, MAX_OUTPUT_BYTES),
    cut: stdout.length > MAX_OUTPUT_BYTES || branches.some(({ cut }) => cut),
    error: branches.find(({ error }) => error)?.error,
  };
}
