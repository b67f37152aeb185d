// Schedules on disk, one file each, shared by all consoles.
import { join } from "node:path";
import { Folder } from "./base-files.ts";
import type { Spool } from "./spool-layout.ts";
import type { Member, Roster } from "./spool-roster.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { Timing } from "./when-calendar.ts";

/** The tag of a schedule's prompts is this prefix and the schedule's id. */
export const TAG = "schedule:";

/** Appended to the prompt of a schedule that reports only news. */
export const NEWS_ONLY = "If there is nothing new to report, answer with exactly NO_REPORT and nothing else.";

export interface Schedule extends Timing {
  id: string;
  kind: "prompt" | "reminder";
  text: string;
  /** The time, as it was typed. */
  phrase: string;
  /** A proposed schedule is the model's, and waits for the owner's tap. */
  state: "active" | "paused" | "proposed" | "missed";
  /** The console and the folder in which it was set. */
  console: string;
  cwd: string;
  replyTo?: MessageRef;
  /** The message that confirmed it, whose Delete button is removed when the schedule ends. */
  card?: number;
  byModel?: boolean;
  /** The text names a template or a skill, which is expanded at each run. */
  template?: boolean;
  /** Its run leaves nothing in the chat unless the model has news. */
  onlyNews?: boolean;
  /** When its prompt was last queued, or it last rang. */
  lastRun?: number;
  /** How many runs in a row have failed. */
  failures?: number;
  /** The chat has been told that its console is down. */
  stalled?: boolean;
}

export function scheduleFiles(spool: Spool): Folder<Schedule> {
  const valid = (schedule: Schedule): unknown =>
    schedule.id && schedule.text && schedule.zone && schedule.cwd && Number.isFinite(schedule.due);
  return new Folder(join(spool.dir, "schedules"), spool.log, valid, "now");
}

/** The console that runs a schedule: the one that set it, or if that is disconnected, another in the same folder. */
export function homeOf(schedule: Schedule, roster: Roster): Member | undefined {
  const named = roster.get(schedule.console);
  if (named?.connected && named.cwd === schedule.cwd) return named;
  return roster.running().find(({ cwd }) => cwd === schedule.cwd);
}
