// Schedules on disk, one file each, shared by all consoles.
import { join } from "node:path";
import { Folder } from "./base-files.ts";
import type { Spool } from "./spool-layout.ts";
import type { Member, Roster } from "./spool-roster.ts";
import type { Ref } from "./telegram-updates.ts";
import type { Timing } from "./when-calendar.ts";

/** The data of a schedule's button, before its action and the job's id. */
export const JOB_BUTTON = "menu:job:";
/** The tag of a job's prompts, before the job's id. */
export const TAG = "schedule:";

export interface Job extends Timing {
  id: string;
  kind: "prompt" | "reminder";
  text: string;
  /** The time, as it was typed. */
  phrase: string;
  /** A proposed job is the model's, and waits for the owner's tap. */
  state: "active" | "paused" | "proposed" | "missed";
  /** Where it was set. */
  console: string;
  cwd: string;
  replyTo?: Ref;
  /** The message that confirmed it, whose Cancel button goes when the job is over. */
  card?: number;
  byModel?: boolean;
  /** The text names a template or a skill, which is expanded at each run. */
  template?: boolean;
  /** How many runs in a row have failed. */
  failures?: number;
  /** The chat has been told that its console is down. */
  stalled?: boolean;
}

export function jobFiles(spool: Spool): Folder<Job> {
  const valid = (job: Job): unknown => job.id && job.text && job.zone && job.cwd && Number.isFinite(job.due);
  return new Folder(join(spool.dir, "schedules"), spool.log, valid, "now");
}

/** The console that a job belongs to. One that was disconnected or forgotten leaves it to another in the same folder. */
export function homeOf(job: Job, roster: Roster): Member | undefined {
  const named = roster.get(job.console);
  if (named?.connected && named.cwd === job.cwd) return named;
  return roster.running().find(({ cwd }) => cwd === job.cwd);
}
