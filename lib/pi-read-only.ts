// Decides whether a tool call only reads, for a run that plans. Whatever is not known here is refused.
import { operandsOf } from "./pi-shell-options.ts";
import { type Command, commandsIfReadable } from "./pi-shell-syntax.ts";
import { type Args, callOf, type ToolFacts } from "./pi-tool-call.ts";

const PLANNING = "Denied: you are planning, and may change nothing until the user taps Go ahead.";
const TOOL_HINT = "Look with the tools that only read, and put this step in the plan.";
const LINE_HINT =
  "Only well-known commands that read can run, such as ls, cat, grep, find, sed -n and git log, in pipes too. " +
  "Use no redirection (not even 2>/dev/null), variable, substitution or loop.";

/** No argument makes these write, or run another program. */
const ALWAYS_READING = new Set(
  `basename cat cd cksum cmp column comm cut df diff dirname du echo egrep false fgrep fold grep head hexdump id jq ls
  md5sum nl nproc od paste ps pwd readlink realpath rev seq sha1sum sha256sum stat strings tac tail tr true type uname
  wc which whoami`.split(/\s+/),
);

/** Programs that can write or run others, with the options that do neither. */
const READING_OPTIONS = new Map([
  ["sort", "-b -d -f -g -h -n -r -s -u -V -z -k= -t= --reverse --unique --numeric-sort --key="],
  ["tree", "-a -d -f -F -h -i -s -L= -I= -P= --dirsfirst --gitignore --noreport --prune"],
  ["file", "-b -i -L --brief --mime --mime-type"],
  ["fd", "-a -F -g -H -i -I -p -s -d= -e= -E= -t= --hidden --no-ignore --extension= --type= --exclude= --max-depth="],
]);

const FIND_ACTION = /^-(?:delete|exec|ok|fprint|fls)/;
const RIPGREP_PROGRAM = /^--(?:pre|hostname-bin|search-zip)(?:=|$)|^-[a-yA-Z]*z/;
const SED_ADDRESS = String.raw`(?:\d+|\$|\+\d+|/(?:[^/\\[\n]|\\.)*/)`;
/** One command that prints, drops or replaces lines. In brackets, a slash would not end the pattern. */
const SED_COMMAND = new RegExp(
  String.raw`^ *(?:${SED_ADDRESS}(?:,${SED_ADDRESS})?)?(?:[pdq=]|s/(?:[^/\\[\n]|\\.)*/(?:[^/\\\n]|\\.)*/[gip]*)$`,
);
const AWK_PRINT = /^\{ ?print(?:[ ,]+\$(?:\d+|NF))* ?\}$/;

const GIT_READING = new Set(
  `blame cat-file check-ignore describe diff diff-tree for-each-ref grep log ls-files ls-tree merge-base name-rev rev-list
  rev-parse shortlog show show-ref status`.split(/\s+/),
);
/** Options that write a file or run a program. Git also accepts any prefix of a long option. */
const GIT_HARMFUL = ["--output", "--open-files-in-pager", "--ext-diff", "--help", "--show-signature"];
const GIT_LISTING = "-a -r -v -l -n --all --remotes --list --show-current --merged --no-merged --contains= --sort=";
/** Read-only forms of git subcommands that can also write. */
const GIT_LISTING_FORM =
  /^(?:remote(?: -v| get-url \w+)?|stash list|worktree list|reflog|config (?:-l|--list|--get \w\S*))$/;

/** Why a call must not run during planning. A tool's own claim to be read-only counts for nothing here. */
export function refusalWhilePlanning(tool: string, input: Args, cwd: string, facts: ToolFacts): string | undefined {
  const { known, readOnly, command } = callOf(tool, input, cwd, { ...facts, annotations: undefined });
  if (tool !== "bash" || !known) return readOnly ? undefined : `${PLANNING} ${TOOL_HINT}`;
  return command !== undefined && onlyReads(command) ? undefined : `${PLANNING} ${LINE_HINT}`;
}

export function onlyReads(line: string): boolean {
  return commandsIfReadable(line)?.every(commandReads) ?? false;
}

function commandReads({ plain, words: [program = "", ...args], globs }: Command): boolean {
  if (!plain) return false;
  if (ALWAYS_READING.has(program)) return true;
  // A wildcard at a word's start could find a file whose name is an option, such as `-delete`.
  if (globs.some((glob) => !/^[\w./~]/.test(glob))) return false;
  switch (program) {
    case "find":
      return !args.some((arg) => FIND_ACTION.test(arg));
    case "rg":
      return !args.some((arg) => RIPGREP_PROGRAM.test(arg));
    case "printf":
      // With `-v`, or `%n` in the format, it sets a variable.
      return globs.length === 0 && !/^-|%[^a-zA-Z%]*[hjlLtz]*n/.test(args[0] ?? "");
    case "date":
      return args.every((arg) => arg === "-u" || arg.startsWith("+"));
  }
  // For the programs below, a word's place says what it is, and a wildcard can turn into several words.
  const hasGlobs = globs.length > 0;
  switch (program) {
    case "git":
      return gitReads(args, hasGlobs);
    case "uniq":
      // A second file is the output.
      return !hasGlobs && (operandsOf(args, "-c -d -i -u")?.length ?? 2) < 2;
    case "sed": {
      const script = operandsOf(args, "-n -E -r")?.[0];
      const isLiteral = script !== undefined && !globs.includes(script);
      return isLiteral && (SED_COMMAND.test(script) || script.split(";").every(isSedRange));
    }
    case "awk":
      return !hasGlobs && AWK_PRINT.test(operandsOf(args, "-F=")?.[0] ?? "");
  }
  const options = READING_OPTIONS.get(program);
  return options !== undefined && operandsOf(args, options) !== undefined;
}

function isSedRange(command: string): boolean {
  return /^ *\d+(?:,\d+)?[pq]$/.test(command);
}

function gitReads(all: string[], hasGlobs: boolean): boolean {
  let at = 0;
  while (all[at] === "--no-pager" || (all[at] === "-C" && !hasGlobs)) at += all[at] === "-C" ? 2 : 1;
  const [subcommand = "", ...args] = all.slice(at);
  if (GIT_READING.has(subcommand)) return !args.some(isHarmfulToGit);
  if (subcommand !== "branch" && subcommand !== "tag") return GIT_LISTING_FORM.test(all.slice(at).join(" "));
  // Without `--list`, a name makes a branch or a tag.
  const names = operandsOf(args, GIT_LISTING);
  return names !== undefined && ((names.length === 0 && !hasGlobs) || args[0] === "--list" || args[0] === "-l");
}

function isHarmfulToGit(arg: string): boolean {
  const [name = ""] = arg.split("=", 1);
  const isLong = name.length > 2 && GIT_HARMFUL.some((option) => option.startsWith(name));
  // `git grep -O` opens the files in a program.
  return isLong || /^-[a-zA-NP-Z\d]*O/.test(arg);
}
