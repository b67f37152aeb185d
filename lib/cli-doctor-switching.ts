// What `pi-telegram doctor` says of profiles, and of a set-up that was made for @llblab/pi-telegram.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parse } from "jsonc-parser";
import { agentPath } from "./base-paths.ts";
import type { Settings } from "./settings-file.ts";
import type { ForeignKey } from "./settings-parse.ts";
import { botOf } from "./settings-profiles.ts";
import { OTHER_PACKAGE, otherPollerWarning } from "./spool-other-poller.ts";

export interface Check {
  name: string;
  ok: boolean;
  /** Worth knowing, but no fault. */
  note?: boolean;
  detail: string;
}

/** An entry under `packages` in Pi's settings. */
interface PackageEntry {
  file: string;
  source: string;
  extensions?: unknown[];
}

const IS_OTHER_PACKAGE = /llblab\/pi-telegram(?![\w-])/;
/** Published companions that reach the globals through that package's modules. */
const IMPORTS_IT =
  /\bpi-(codex-usage|claude-usage|grow-loop|state-flow|voice-telegram|telegram-extension-demo)(?![\w-])/;
const WANTS_GROUPS = /\bpi-remote-config(?![\w-])/;
const LEFT_OUT = "generative apps, guest mode, channel posts, and other chat or thread ids are not supported";

const ok = (name: string, detail: string): Check => ({ name, ok: true, detail });
const note = (name: string, detail: string): Check => ({ name, ok: true, note: true, detail });
const fail = (name: string, detail: string): Check => ({ name, ok: false, detail });

function switchedOff(source = `npm:${OTHER_PACKAGE}`): string {
  return `{ "source": ${JSON.stringify(source)}, "extensions": [], "skills": [] }`;
}

function packagesIn(file: string): PackageEntry[] {
  try {
    const entries: (string | PackageEntry)[] = parse(readFileSync(file, "utf8").trim()).packages;
    return entries.map((entry) => ({ ...(typeof entry === "string" ? { source: entry } : entry), file }));
  } catch {
    return [];
  }
}

function checkProfile({ profile, parsed, profilesOfBot }: Settings, name: string): Check {
  const token = parsed.profiles.get(name);
  const label = `profile ${name}`;
  const bot = token ? `bot ${botOf(token)}` : "no usable token";
  if (name === profile) return ok(label, `${bot}, checked here`);
  if (profilesOfBot.includes(name))
    return note(label, `it has the same bot as ${profile}, so only one of them can be connected at a time`);
  return note(label, `${bot}. Check it with pi-telegram doctor --profile ${name}`);
}

function checkKey({ now, timeInjection }: Settings, { path, ours, overridden }: ForeignKey): Check {
  if (!ours) return note(path, "ignored, and left in the file");
  if (overridden) return note(path, `ignored, since "${ours}" is set too, and wins`);
  if (ours !== "timeInjection") return ok(path, `honoured, as "${ours}": ${JSON.stringify(Reflect.get(now, ours))}`);
  const when = { hidden: "never", always: "always", interval: `once in ${timeInjection.intervalMs} ms` };
  return ok(path, `honoured: a prompt tells the time ${when[timeInjection.mode]}`);
}

function checkPackage({ file, source, extensions }: PackageEntry): Check {
  if (extensions?.length === 0)
    return ok(OTHER_PACKAGE, "switched off, and kept on disk for companions that import it");
  const way = `To switch it off but keep it for companions that import it, make its entry in ${file}: ${switchedOff(source)}`;
  return fail(OTHER_PACKAGE, `Pi still loads it, and its commands clash with ours. ${way}`);
}

function checkCompanion({ source }: PackageEntry, isOnDisk: boolean): Check[] {
  if (WANTS_GROUPS.test(source))
    return [note(source, "it gets only the owner's private messages, and none from a group")];
  if (!IMPORTS_IT.test(source)) return [];
  if (isOnDisk) return [ok(source, "this companion is served")];
  return [note(source, `this companion imports ${OTHER_PACKAGE}, which is not among Pi's packages`)];
}

/** Says nothing to somebody who has one profile and no trace of the other package. */
export function switchingChecks(settings: Settings): Check[] {
  const { profiles, tokenVariable, foreignKeys } = settings.parsed;
  const checks = profiles.size > 1 ? [...profiles.keys()].map((name) => checkProfile(settings, name)) : [];
  if (tokenVariable && settings.token) checks.push(ok("botToken", `read from $${tokenVariable}`));
  checks.push(...foreignKeys.map((key) => checkKey(settings, key)));

  const packages = [...new Set([agentPath("settings.json"), resolve(".pi", "settings.json")])].flatMap(packagesIn);
  const theirs = packages.filter(({ source }) => IS_OTHER_PACKAGE.test(source));
  const traces = [
    ...theirs.map(checkPackage),
    ...packages.flatMap((entry) => checkCompanion(entry, theirs.length > 0)),
  ];
  const poller = otherPollerWarning(settings.profilesOfBot);
  if (poller) traces.push(fail("poller", poller));
  checks.push(...traces);
  if (traces.length > 0 || foreignKeys.some(({ ours }) => ours)) {
    const keep = `one that imports ${OTHER_PACKAGE} needs it on disk. Under "packages" in ${agentPath("settings.json")}, add`;
    if (theirs.length === 0) checks.push(note("companions", `${keep} ${switchedOff()}`));
    checks.push(note("left out", LEFT_OUT));
  }
  return checks.map((check) => ({
    ...check,
    name: settings.redact(check.name),
    detail: settings.redact(check.detail),
  }));
}
