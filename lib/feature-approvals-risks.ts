// What a shell line risks: the things that cannot be taken back, and whether it may be allowed for a while.
import { resolve } from "node:path";
import { inside } from "./base-lookup.ts";
import { hasSecretName } from "./git-secrets.ts";
import { realPath } from "./pi-paths.ts";
import { onlyReads } from "./pi-read-only.ts";
import { operandsOf } from "./pi-shell-options.ts";
import { type Command, commandsIfReadable, SHELL, unwrap } from "./pi-shell-syntax.ts";

/** Each row is a pattern for the start of a command, a pattern for one of its arguments if needed, and the warning. */
const DANGERS: [start: RegExp, argument: RegExp | undefined, warning: string][] = [
  [/^rm /, /^(?:-[a-zA-Z]*[rR]|--r)/, "Deletes whole folders for good."],
  [/^find /, /^-delete$/, "Deletes what it finds for good."],
  [/^git push /, /^(?:-[a-z]*f|--forc|--mirror|\+)/, "Overwrites history on the remote."],
  [/^git push /, /^(?:-[a-z]*d|--de|--prune|:)/, "Deletes branches on the remote."],
  [/^git reset /, /^--ha/, "Throws away uncommitted changes."],
  [/^git (?:checkout|switch) /, /^(?:-f|--force|--discard-changes|--|\.)$/, "Throws away uncommitted changes."],
  [/^git restore (?!--staged (?!-))/, undefined, "Throws away uncommitted changes."],
  [/^git stash (?:drop|clear)/, undefined, "Throws away stashed changes."],
  [/^git branch /, /^(?:-[a-zA-Z]*D|--force)/, "Deletes or moves a branch, even if it is not merged."],
  [/^git clean (?!-[a-z]*n|--dry-run)/, undefined, "Deletes untracked files for good."],
  [/^(?:dd|shred|mkfs\S*) /, undefined, "Overwrites data for good."],
  [/^rsync /, /^--del/, "Deletes files at the destination for good."],
  [/^docker (?:volume (?:rm|prune)|system prune)/, undefined, "Deletes Docker's data for good."],
  [/^docker[ -]compose .*\bdown /, /^(?:-v|--volumes)$/, "Deletes Docker's data for good."],
  [/^(?:terraform|tofu|pulumi) /, /^-{0,2}destroy$/, "Deletes cloud resources for good."],
  [/^(?:kubectl|gcloud|az|gh) /, /^delete$/, "Deletes cloud resources for good."],
  [/^aws /, /^(?:rm|rb|delete-.*|terminate-.*)$/, "Deletes cloud resources for good."],
  [/^(?:(?:p?npm|yarn|cargo) publish|twine upload)\b/, undefined, "Publishes a release."],
  [/^(?:sudo|doas|su|pkexec)(?: |$)/, undefined, "Runs with an administrator's rights."],
];
const DROPS_DATA =
  /\b(?:drop\s+(?:table|database|schema|column)|delete\s+from\s+\w+(?=\s+where\b|\s*[;'"])|truncate\s+table|flush(?:all|db))\b|\bdropdb\s/i;
/** These are also plain words, or a program's name, so they count only in capitals. */
const DELETES_ROWS = /\b(?:TRUNCATE|DELETE FROM)\s/;
const DOWNLOADER = /^(?:curl|wget)$/;
const INTERPRETER = /^(?:python3?|node|perl|php|ruby)$/;
/** These run the rest of their words on another machine or in a container. */
const RUNS_ELSEWHERE = /^(?:ssh|(?:docker|docker-compose|podman|kubectl) (?:\S+ ){0,4}(?:exec|run)) /;
const MAX_WORDS_BEFORE_COMMAND = 12;

const INSTALLING = "-D -E -O -P --save --save-dev --save-exact --dev --ignore-scripts --no-audit --no-fund --silent";
/** Commands that one grant can cover whatever files or packages they name, each with its harmless options. */
const KINDS = new Map([
  ...["npm install", "npm i", "pnpm install", "pnpm add", "yarn add", "bun add"].map((kind) => [kind, INSTALLING]),
  ...["pip install", "pip3 install", "uv add"].map((kind) => [kind, "-q -U -r --upgrade --dev"]),
  ...["npm test", "pnpm test", "yarn test"].map((kind) => [kind, "--silent"]),
  ...["cargo build", "cargo check", "cargo test"].map((kind) => [kind, "-q -p= --release --workspace"]),
  ...["go build", "go test", "go vet"].map((kind) => [kind, "-v"]),
  ["pytest", "-q -s -v -x -k="],
  ["git add", "-A -u --all"],
  ["git commit", "-a -q -s -m= --all --message="],
  ["git push", "-q -u -v --set-upstream"],
  ["git pull", "-q --ff-only --rebase"],
  ["git fetch", "-q --all --tags"],
  ["git switch", "-c"],
  ["git status", "-b -s --short --porcelain"],
  ["git diff", "--cached --staged --stat --name-only"],
  ["git log", "-1 -p -n= --oneline --stat --graph"],
  ["ls", "-1 -a -A -h -l -R -t"],
  ["mkdir", "-p -v"],
  ...["cat", "echo", "touch", "rm"].map((kind) => [kind, "-v"]),
] as [string, string][]);
const RISKY_OPTION = /^(?:-[a-zA-Z]*[fgRD]|--(?:force|hard|global|delete|recursive|amend|no-verify|prune|mirror))/;
/** A button holds 32 characters, the hours included. */
const LONGEST_KIND = 27;
const LONGEST_OPERAND = 500;
/** Each is looked up on disk. */
const MAX_OPERANDS = 1000;

/** In plain words, what a call may do that cannot be taken back. `text` is a shell line, or a tool's arguments. */
export function warningsFor(text: string, isShellLine: boolean): string[] {
  if (isShellLine && onlyReads(text)) return [];
  const here = (isShellLine && commandsIfReadable(text)) || [];
  const found = [...here, ...here.flatMap(commandsElsewhere)];
  const programs = found.flatMap(({ words }) => unwrap(words));
  const warnings = programs.flatMap((words) => {
    const start = words.join(" ");
    const met = DANGERS.filter(([begins, arg]) => begins.test(start) && (!arg || words.some((word) => arg.test(word))));
    return met.map(([, , warning]) => warning);
  });
  const onlyGit = programs.length > 0 && programs.every(([name]) => name === "git");
  const dropsData = DROPS_DATA.test(text) || DELETES_ROWS.test(text);
  if (dropsData && !onlyGit) warnings.push("Deletes a database's data for good.");
  if (runsDownload(found)) warnings.push("Runs code from the internet, unread.");
  return [...new Set(warnings)];
}

/** Where the other command begins depends on the options before it, so each of the first words is tried. */
function commandsElsewhere({ words }: Command): Command[] {
  const outer = unwrap(words).find((program) => RUNS_ELSEWHERE.test(program.join(" "))) ?? [];
  return outer
    .slice(2, MAX_WORDS_BEFORE_COMMAND)
    .flatMap((_, i) => commandsIfReadable(outer.slice(i + 2).join(" ")) ?? []);
}

function runsDownload(found: Command[]): boolean {
  const downloads = ({ words }: Command): boolean => unwrap(words).some(([name = ""]) => DOWNLOADER.test(name));
  const runsCode = ({ words }: Command): boolean =>
    unwrap(words).some(([name = "", script = "-"]) => {
      return SHELL.test(name) || /^(?:eval|source|\.)$/.test(name) || (INTERPRETER.test(name) && script === "-");
    });
  const pipelines = [...new Set(found.map(({ pipeline }) => pipeline))];
  const piped = pipelines.some((pipeline) => pipeline.some(downloads) && pipeline.slice(1).some(runsCode));
  return piped || found.some((command) => runsCode(command) && /[(`]\s*(?:curl|wget)\s/.test(command.source));
}

/**
 * What an approval for a while would cover: a kind such as "npm install", or else just this command.
 * Undefined for a line that must be asked about each time.
 */
export function kindOf(line: string, cwd: string): string | undefined {
  const [command] = commandsIfReadable(line) ?? [];
  if (!command?.plain || command.source !== line.trim() || command.globs.length > 0) return undefined;
  const { words, source } = command;
  if (warningsFor(line, true).length > 0) return undefined;
  for (const length of [1, 2]) {
    const kind = words.slice(0, length).join(" ");
    const options = KINDS.get(kind);
    if (options === undefined) continue;
    const operands = operandsOf(words.slice(length), options);
    if (!operands || operands.length > MAX_OPERANDS) continue;
    if (operands.every((operand) => staysInFolder(operand, cwd) && !isSensitive(operand))) return kind;
  }
  const isRisky = words.some((word) => RISKY_OPTION.test(word));
  return isRisky || source.length > LONGEST_KIND || /\p{C}/u.test(source) ? undefined : source;
}

/**
 * Whether an operand is only a name inside the folder.
 * A colon makes it an address or a push onto another branch, and a leading dash an option for a script.
 */
function staysInFolder(operand: string, cwd: string): boolean {
  if (operand.length > LONGEST_OPERAND) return false;
  if (/^[-~]|:(?!:)(?<!::)|(?:^|[/\\])\.\.(?:[/\\]|$)/.test(operand)) return false;
  return inside(realPath(cwd), realPath(resolve(cwd, operand))) !== undefined;
}

/** Git's and Pi's own folders, and files of secrets. Allowing `rm` or `cat` for a while was not meant for those. */
function isSensitive(operand: string): boolean {
  return /(?:^|[/\\])\.(?:git|pi)(?:[/\\]|$)/i.test(operand) || hasSecretName(operand);
}
