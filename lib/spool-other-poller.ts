// Finds a live poller of @llblab/pi-telegram, since Telegram lets only one program poll a bot.
// Its files are only read. Of an entry, only the pid and the folder are shown: the rest may be secret.
import { readFileSync } from "node:fs";
import { modifiedAt } from "./base-files.ts";
import { agentPath, DEFAULT_PROFILE } from "./base-paths.ts";
import { couldHaveWritten, exists } from "./base-processes.ts";

export const OTHER_PACKAGE = "@llblab/pi-telegram";
/** Matches the other package's state files in our download folder. Ours have an id of 12 hex digits in their names. */
export const OTHER_PACKAGE_FILES = /^(?!.*-[\da-f]{12}).*\.jsonl?\b/;
/** That package takes a poller whose heartbeat is older than this for dead. */
const HEARTBEAT_TIMEOUT_MS = 8000;

/** A package's key in locks.json. That of the default profile is the only one that older releases know. */
export function lockKey(name: string, profile: string): string {
  return profile === DEFAULT_PROFILE ? name : `${name}:${profile}`;
}

/** The files and JSON keys in which the other package records its poller, from its oldest release to its newest. */
function places(profile: string): [file: string, keys: string[]][] {
  return [
    [agentPath("locks.json"), [lockKey(OTHER_PACKAGE, profile)]],
    [agentPath("tmp", "telegram", "owners.json"), [profile]],
    [agentPath("tmp", "pi-telegram", "state.json"), ["profiles", profile, "transport"]],
  ];
}

function livePoller(file: string, keys: string[]): { pid: number; cwd: string } | undefined {
  try {
    const changedAt = modifiedAt(file);
    if (changedAt === undefined) return undefined;
    const entry = keys.reduce((json, key) => json?.[key], JSON.parse(readFileSync(file, "utf8").trim()));
    if (!entry) return undefined;
    const poller = { pid: entry.pid, cwd: typeof entry.cwd === "string" ? entry.cwd : "an unknown folder" };
    if (typeof entry.heartbeatMs !== "number") return couldHaveWritten(poller, changedAt) ? poller : undefined;
    return Date.now() - entry.heartbeatMs <= HEARTBEAT_TIMEOUT_MS && exists(poller.pid) ? poller : undefined;
  } catch {
    // A damaged file counts as having no poller.
    return undefined;
  }
}

/** Why we must not poll, if the other package polls for one of these profiles. */
export function otherPollerWarning(profiles = [DEFAULT_PROFILE]): string | undefined {
  for (const [file, keys] of profiles.flatMap(places)) {
    const poller = livePoller(file, keys);
    if (!poller) continue;
    return (
      `${OTHER_PACKAGE} is polling this bot (pid ${poller.pid}, in ${poller.cwd}), so this console waits. ` +
      `Remove it with "pi remove npm:${OTHER_PACKAGE}", or switch it off as pi-telegram doctor says, and quit that Pi. ` +
      `If it is gone, delete its entry in ${file}.`
    );
  }
  return undefined;
}
