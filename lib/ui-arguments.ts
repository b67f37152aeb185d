// Quotes in the arguments of a command, as a phone types them.

/** Words in a phone's quotes. An apostrophe, as in "it’s", neither opens nor closes them. */
const CURLY = /(?<=^|[\s=])(?:[‘‚]([^\n]{0,1000}?)[’‘]|[“„«”]([^\n]{0,1000}?)[”“»])(?![\p{L}\p{N}])/gu;

/** Arguments with each pair of curly quotes made straight, for a parser that knows only those. */
export function straightPairs(args: string): string {
  return args.replace(CURLY, (_, single?: string, double?: string) => {
    const inner = single ?? double ?? "";
    return inner.includes('"') ? `'${inner}'` : `"${inner}"`;
  });
}

/** An argument without the quotes around it, whether straight or curly. */
export function unquoted(arg: string): string {
  return straightPairs(arg).replace(/^(["'])((?:(?!\1).)*)\1$/s, "$2");
}
