// Checks a command template from the settings file, and unfolds it into a tree of steps.
import { type Scope, split, uses } from "./template-placeholders.ts";

export type Template = string | Template[] | TemplateObject;

interface TemplateObject {
  template?: Template;
  /** An older name for a list. */
  pipe?: Template[];
  defaults?: Record<string, string | number | boolean>;
  args?: string[];
  timeout?: number;
  delay?: number;
  retry?: number;
  critical?: boolean;
  output?: string;
  mode?: "sequence" | "parallel";
  label?: string;
  repeat?: number;
}

export type TemplateStep = Omit<TemplateObject, "template" | "pipe" | "defaults" | "args" | "repeat"> & {
  scope: Scope;
} & ({ words: string[] } | { steps: TemplateStep[] });

const MAX_REPEAT = 100;
const MAX_RETRY = 10;
const MAX_DEPTH = 16;
/** In one template, with every `repeat` unfolded. */
const MAX_COMMANDS = 256;
const MAX_MS = 24 * 60 * 60 * 1000;

type Check = [expected: string, test: (value: unknown) => boolean];

const isText = (value: unknown): value is string => typeof value === "string";
const isObject = (value: unknown): value is object => typeof value === "object" && !!value && !Array.isArray(value);
const whole = (min: number, max: number): Check => [
  `a whole number from ${min} to ${max}`,
  (value) => typeof value === "number" && Number.isInteger(value) && value >= min && value <= max,
];

/** A placeholder's bare name, or a placeholder in braces. */
const OUTPUT = /^(?:[A-Za-z_][\w-]*|\{.+\})$/;

const FIELDS: Record<string, Check> = {
  pipe: ["a list", Array.isArray],
  defaults: [
    "an object of strings, numbers or booleans",
    (value) => isObject(value) && Object.values(value).every((each) => typeof each !== "object"),
  ],
  args: ["a list of names", (value) => Array.isArray(value) && value.every(isText)],
  timeout: whole(0, MAX_MS),
  delay: whole(0, MAX_MS),
  retry: whole(0, MAX_RETRY),
  critical: ["true or false", (value) => typeof value === "boolean"],
  output: ['"stdout" or a placeholder', (value) => isText(value) && OUTPUT.test(value)],
  mode: ['"sequence" or "parallel"', (value) => value === "sequence" || value === "parallel"],
  label: ["a string", isText],
  repeat: whole(1, MAX_REPEAT),
};

function check(template: unknown): TemplateObject {
  if (isText(template) || Array.isArray(template)) return { template };
  if (!isObject(template)) throw new Error("expected a command line, a list, or an object with a template");
  for (const [key, [expected, test]] of Object.entries(FIELDS)) {
    const value: unknown = Reflect.get(template, key);
    if (value !== undefined && !test(value)) throw new Error(`"${key}" must be ${expected}`);
  }
  return template;
}

/** Throws when the template has the wrong shape or passes a limit. */
export function plan(template: Template, values: Map<string, string>, lastArg?: string): TemplateStep {
  let commands = 0;

  /** The words of a command line. The placeholder named `last` is appended, unless the line already uses it. */
  function command(line: string, last?: string): string[] {
    if (++commands > MAX_COMMANDS) throw new Error(`more than ${MAX_COMMANDS} commands`);
    const words = split(line);
    if (words.length === 0) throw new Error("the command is empty");
    if (!last || words.some((word) => uses(word, last))) return words;
    return [...words, `{${last}}`];
  }

  /** The steps that a node puts in its parent's list: several when it repeats. */
  function unfold(source: unknown, outer: Scope, depth: number, last?: string): TemplateStep[] {
    if (depth > MAX_DEPTH) throw new Error(`nested more than ${MAX_DEPTH} deep`);
    const { template, pipe, defaults = {}, repeat, ...node } = check(source);
    const { timeout, delay, retry, critical, output, mode, label } = node;
    const body = template ?? pipe;
    if (body === undefined) throw new Error('"template" is missing');
    if (Array.isArray(body) && body.length === 0) throw new Error("the list is empty");
    const given = Object.entries(defaults).map(([name, value]) => [name, `${value}`] as const);
    // The caller's values beat this node's defaults, and those beat the defaults of the nodes around it.
    const scope = { ...outer, values: new Map([...outer.values, ...given, ...values]) };

    const copy = (scope: Scope): TemplateStep => {
      const fields = { timeout, delay, retry, critical, output, label, scope };
      if (isText(body)) return { ...fields, words: command(body, last) };
      if (!Array.isArray(body)) return { ...fields, mode, steps: unfold(body, scope, depth + 1, last) };
      return { ...fields, mode, steps: body.flatMap((child) => unfold(child, scope, depth + 1)) };
    };
    if (!repeat) return [copy(scope)];
    const steps = Array.from({ length: repeat }, (_, index) => {
      const counters = { index, prev: (index + repeat - 1) % repeat, next: (index + 1) % repeat, repeat };
      const named = Object.entries(counters).map(([name, value]) => [name, `${value}`] as const);
      return copy({ counters, values: new Map([...scope.values, ...named]) });
    });
    // With a mode, the copies form a group of their own. Without one, they join the parent's list.
    return mode ? [{ mode, scope, steps }] : steps;
  }

  const scope = { values };
  return { scope, steps: unfold(template, scope, 1, lastArg) };
}
