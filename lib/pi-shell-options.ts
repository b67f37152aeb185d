// Checks a command's options against a list of those that are known to be harmless.

/**
 * The arguments that are neither options nor their values. Undefined if an option is not in `known`.
 * `known` is a space-separated list. An option that takes a value ends in `=`, and `-1` stands for any count.
 * A list of harmful options would not work, since many programs accept any prefix of a long option.
 */
export function operandsOf(args: string[], known: string): string[] | undefined {
  const options = known.split(" ");
  const operands: string[] = [];
  for (let at = 0; at < args.length; at++) {
    const arg = args[at] ?? "";
    if (arg === "--") return operands.concat(args.slice(at + 1));
    const needs = /^-./s.test(arg) ? valueNeeded(arg, options) : "operand";
    if (needs === "operand") operands.push(arg);
    if (needs === "unknown") return undefined;
    // Where the list is wrong about an option taking a value, the next option must not pass as that value.
    if (needs === "next word" && /^-\D/.test(args[++at] ?? "")) return undefined;
  }
  return operands;
}

function valueNeeded(arg: string, options: string[]): "none" | "next word" | "unknown" {
  if (options.includes(arg.replace(/^-\d+$/, "-1")) && !arg.endsWith("=")) return "none";
  if (arg.startsWith("--")) {
    const [name = "", value] = arg.split("=", 2);
    if (options.includes(`${name}=`)) return value === undefined ? "next word" : "none";
    return options.includes(name) ? "none" : "unknown";
  }
  for (let at = 1; at < arg.length; at++) {
    if (options.includes(`-${arg[at]}=`)) return at === arg.length - 1 ? "next word" : "none";
    if (!options.includes(`-${arg[at]}`)) return "unknown";
  }
  return "none";
}
