// How schedules look in the chat.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { clip, code, esc, excerpt, shortDuration, timeTag } from "./base-text.ts";
import { DAY, MINUTE } from "./base-time.ts";
import { JOB_BUTTON, type Job } from "./feature-schedules-store.ts";
import { type Buttons, button, type Style } from "./telegram-buttons.ts";
import { paged } from "./ui-menu.ts";
import { showTime } from "./when-calendar.ts";

export interface Card {
  html: string;
  buttons: Buttons;
}

const STATES = { paused: "⏸ Paused", proposed: "❓ Waits for your tap", missed: "⚠️ Missed" };

export function jobButton(label: string, action: string, id: string, style?: Style): InlineKeyboardButton {
  return button(label, `${JOB_BUTTON}${action}:${id}`, style);
}

export function cancelButton({ id }: Job): InlineKeyboardButton {
  return jobButton("Cancel", "cancel", id, "danger");
}

/** The model's text is shown whole, since the owner has not seen it yet. */
export function quote({ text, byModel }: Job): string {
  return `<blockquote>${esc(byModel ? text : clip(text, 300))}</blockquote>`;
}

export function roughly(ms: number): string {
  if (ms >= 2 * DAY) return `${Math.round(ms / DAY)} days`;
  const rounded = ms < MINUTE ? ms : Math.round(ms / MINUTE) * MINUTE;
  return shortDuration(rounded);
}

/** The next time and its zone, as plain text. */
export function nextOf({ due, zone }: Job): string {
  return `${showTime(due, zone)} (${zone})`;
}

export function statusOf(job: Job): string {
  return job.state === "active" ? nextOf(job) : STATES[job.state];
}

/** One job. As it is set, it has few buttons; opened from the `list`, it has all. */
export function jobCard(job: Job, list = false): Card {
  const { id, state, rule, due } = job;
  const title = job.kind === "prompt" ? "🕒 <b>Prompt</b>" : "⏰ <b>Reminder</b>";
  const about = [title, rule && esc(excerpt(job.phrase)), job.byModel && "set by Pi"];
  if (list && job.kind === "prompt") about.push(`in ${code(job.console)}`);
  const lines = [about.filter(Boolean).join(" · ")];
  if (state !== "active") lines.push(STATES[state]);
  if (state === "active" || state === "proposed") {
    lines.push(`Next: ${esc(nextOf(job))}, ${timeTag(due, "r", `in ${roughly(due - Date.now())}`)}`);
  }
  if (job.until) lines.push(`Until: ${showTime(job.until, job.zone)}`);
  const row: InlineKeyboardButton[] = [];
  if (state === "proposed") row.push(jobButton("Start", "resume", id, "success"));
  else if (list) row.push(jobButton("Run", "run", id));
  if (state === "paused") row.push(jobButton("Resume", "resume", id));
  if (state === "active" && list) row.push(jobButton("Pause", "pause", id));
  const back = list ? [[jobButton("‹ Schedules", "page", "0")]] : [];
  return { html: [...lines, quote(job)].join("\n"), buttons: [[...row, cancelButton(job)], ...back] };
}

export function listCard(jobs: Job[], page: number): Card {
  if (jobs.length === 0) return { html: "Nothing is scheduled. See /later, /every and /remind.", buttons: [] };
  const { items, first, nav } = paged(jobs, page, (to) => `${JOB_BUTTON}page:${to}`);
  const label = (job: Job, i: number): string => `${first + i + 1}. ${excerpt(job.text, 32)}`;
  const entries = items.map((job, i) => {
    const sign = job.kind === "prompt" ? "🕒" : "⏰";
    const lines = [`${label(job, i)} ${sign}`, statusOf(job), job.rule && excerpt(job.phrase)];
    return esc(lines.filter(Boolean).join("\n"));
  });
  const rows = items.map((job, i) => [jobButton(label(job, i), "show", job.id)]);
  return { html: ["<b>Schedules</b>", ...entries].join("\n\n"), buttons: [...rows, ...nav] };
}
