// Checks a command template from the settings file, and unfolds it into a tree of steps.
import { DAY } from "./base-time.ts";
import { fill, holds, type Scope, split, uses, type Value } from "./template-placeholders.ts";

export type Template = string | Template[] | TemplateObject;

type Plain = string | number | boolean;

/** Where a number may be a string, that holds digits or a placeholder. */
interface TemplateObject {
  template?: Template;
  /** An older name for a list. */
  pipe?: Template[];
  defaults?: Record<string, Plain | Plain[]>;
  args?: string[];
  when?: boolean | string;
  timeout?: number | string;
  delay?: number | string;
  retry?: number | string;
  recover?: Template;
  failure?: "continue" | "branch" | "root";
  /** An older way to write `failure: "root"`. */
  critical?: boolean;
  output?: string;
  parallel?: boolean;
  /** An older way to write `parallel`. */
  mode?: "sequence" | "parallel";
  label?: string;
  repeat?: number | string;
}

export type TemplateStep = Pick<TemplateObject, "failure" | "output" | "mode" | "label"> & {
  scope: Scope;
  timeout?: number;
  delay?: number;
  retry?: number;
  /** Runs between attempts. */
  recover?: TemplateStep;
} & ({ words: string[] } | { steps: TemplateStep[] });

const MAX_REPEAT = 100;
const MAX_RETRY = 10;
const MAX_DEPTH = 16;
/** In one template, with every `repeat` unfolded. */
const MAX_COMMANDS = 256;
/** Skipped nodes count here too, or nested repeats of them would never end. */
const MAX_NODES = MAX_COMMANDS * MAX_DEPTH;

type Check = [expected: string, test: (value: unknown) => boolean];

const isText = (value: unknown): value is string => typeof value === "string";
const isObject = (value: unknown): value is object => typeof value === "object" && !!value && !Array.isArray(value);
const isPlain = (value: unknown): boolean => typeof value !== "object";
const BOOLEAN: Check = ["true or false", (value) => typeof value === "boolean"];
const RANGES = { timeout: [0, DAY], delay: [0, DAY], retry: [0, MAX_RETRY], repeat: [1, MAX_REPEAT] } as const;

/** A placeholder's bare name, or a placeholder in braces. */
const OUTPUT = /^(?:[A-Za-z_][\w-]*|\{.+\})$/;

const FIELDS: Record<string, Check> = {
  pipe: ["a list", Array.isArray],
  defaults: [
    "an object of strings, numbers or booleans, or lists of those",
    (value) => isObject(value) && Object.values(value).flat().every(isPlain),
  ],
  args: ["a list of names", (value) => Array.isArray(value) && value.every(isText)],
  when: ["true, false, a name or a placeholder", (value) => typeof value === "boolean" || isText(value)],
  failure: [
    '"continue", "branch" or "root"',
    (value) => value === "continue" || value === "branch" || value === "root",
  ],
  critical: BOOLEAN,
  output: ['"stdout" or a placeholder', (value) => isText(value) && OUTPUT.test(value)],
  parallel: BOOLEAN,
  mode: ['"sequence" or "parallel"', (value) => value === "sequence" || value === "parallel"],
  label: ["a string", isText],
};

/** A field's number, which may be in quotes or come from a placeholder. */
function numberIn(node: TemplateObject, key: keyof typeof RANGES, scope: Scope): number | undefined {
  const written = node[key];
  if (written === undefined) return undefined;
  const isPlaceholder = isText(written) && written.includes("{");
  const value = isText(written) ? Number(fill(written, scope).trim() || Number.NaN) : written;
  const [min, max] = RANGES[key];
  // A repeat over an empty list makes no copies.
  const least = isPlaceholder ? 0 : min;
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= max) return value;
  throw new Error(`"${key}" must be a whole number from ${min} to ${max}, or a placeholder that gives one`);
}

function modeOf({ parallel, mode }: TemplateObject): TemplateObject["mode"] {
  if (parallel === undefined) return mode;
  return parallel ? "parallel" : "sequence";
}

function check(template: unknown): TemplateObject {
  if (isText(template) || Array.isArray(template)) return { template };
  if (!isObject(template)) throw new Error("expected a command line, a list, or an object with a template");
  for (const [key, [expected, test]] of Object.entries(FIELDS)) {
    const value: unknown = Reflect.get(template, key);
    if (value !== undefined && !test(value)) throw new Error(`"${key}" must be ${expected}`);
  }
  return template;
}

/** The steps as one, or as none if there are none. */
function group(steps: TemplateStep[], fields: Omit<TemplateStep, "steps">): TemplateStep[] {
  return steps.length > 0 ? [{ ...fields, steps }] : [];
}

/** Throws when the template has the wrong shape or passes a limit. Undefined when `when` leaves nothing to run. */
export function plan(template: Template, values: Map<string, string>, lastArg?: string): TemplateStep | undefined {
  let commands = 0;
  let nodes = 0;

  /** The words of a command line. The placeholder named `last` is appended, unless the line already uses it. */
  function command(line: string, last?: string): string[] {
    if (++commands > MAX_COMMANDS) throw new Error(`more than ${MAX_COMMANDS} commands`);
    const words = split(line);
    if (words.length === 0) throw new Error("the command is empty");
    if (!last || words.some((word) => uses(word, last))) return words;
    return [...words, `{${last}}`];
  }

  /** The steps that a node puts in its parent's list: several when it repeats, and none when it is skipped. */
  function unfold(source: unknown, outer: Scope, depth: number, last?: string): TemplateStep[] {
    if (++nodes > MAX_NODES) throw new Error(`more than ${MAX_COMMANDS} commands`);
    if (depth > MAX_DEPTH) throw new Error(`nested more than ${MAX_DEPTH} deep`);
    const node = check(source);
    const { defaults = {}, when = true, output, label } = node;
    const body = node.template ?? node.pipe;
    if (body === undefined) throw new Error('"template" is missing');
    if (Array.isArray(body) && body.length === 0) throw new Error("the list is empty");
    const given = Object.entries(defaults).map(([name, value]): [string, Value] => [
      name,
      Array.isArray(value) ? value.map(String) : `${value}`,
    ]);
    // The caller's values beat this node's defaults, and those beat the defaults of the nodes around it.
    const scope = { ...outer, values: new Map([...outer.values, ...given, ...values]) };
    const failure = node.failure ?? (node.critical ? "root" : undefined);
    const mode = modeOf(node);

    const copy = (scope: Scope): TemplateStep[] => {
      if (!holds(when, scope)) return [];
      const [timeout, delay, retry] = (["timeout", "delay", "retry"] as const).map((key) => numberIn(node, key, scope));
      const [recover] = node.recover === undefined ? [] : group(unfold(node.recover, scope, depth + 1), { scope });
      const fields = { timeout, delay, retry, recover, failure, output, label, scope };
      if (isText(body)) return [{ ...fields, words: command(body, last) }];
      if (!Array.isArray(body)) return group(unfold(body, scope, depth + 1, last), { ...fields, mode });
      return group(
        body.flatMap((child) => unfold(child, scope, depth + 1)),
        { ...fields, mode },
      );
    };
    const repeat = numberIn(node, "repeat", scope);
    if (repeat === undefined) return copy(scope);
    const steps = Array.from({ length: repeat }, (_, index) => {
      const counters = { index, prev: (index + repeat - 1) % repeat, next: (index + 1) % repeat, repeat };
      const named = Object.entries(counters).map(([name, value]) => [name, `${value}`] as const);
      return copy({ counters, values: new Map([...scope.values, ...named]) });
    }).flat();
    // With a mode, the copies form a group of their own. Without one, they join the parent's list.
    return mode ? group(steps, { mode, scope }) : steps;
  }

  const scope = { values };
  return group(unfold(template, scope, 1, lastArg), { scope })[0];
}
