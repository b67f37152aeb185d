// Reads the words after /undo.
const NUMBERS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"];
const FILLER = /^(the|my|last|previous|latest|that|this|it|please|x|times?|(prompt|turn|message|step)s?)$/;

/** How many prompts the words ask for: Infinity for all of them, and undefined when they are no count. */
export function undoCount(args: string): number | undefined {
  const words = args.normalize("NFKC").toLowerCase().replace(/[.!]$/, "").split(/\s+/).filter(Boolean);
  const [word, ...others] = words.filter((one) => !FILLER.test(one));
  if (word === undefined) return 1;
  if (others.length > 0) return undefined;
  if (word === "all" || word === "everything") return Number.POSITIVE_INFINITY;
  const number = /^\d+$/.test(word) ? Number(word) : NUMBERS.indexOf(word) + 1;
  return number > 0 ? number : undefined;
}
