// How schedules look in the chat.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { clip, code, esc, excerpt, shortDuration, timeTag } from "./base-text.ts";
import { DAY, MINUTE } from "./base-time.ts";
import { JOB_BUTTON, type Schedule } from "./feature-schedules-store.ts";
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

export function cancelButton({ id }: Schedule): InlineKeyboardButton {
  return jobButton("Cancel", "cancel", id, "danger");
}

/** The model's text is shown whole, since the owner has not seen it yet. */
export function quote({ text, byModel }: Schedule): string {
  return `<blockquote>${esc(byModel ? text : clip(text, 300))}</blockquote>`;
}

export function roughly(ms: number): string {
  if (ms >= 2 * DAY) return `${Math.round(ms / DAY)} days`;
  const rounded = ms < MINUTE ? ms : Math.round(ms / MINUTE) * MINUTE;
  return shortDuration(rounded);
}

/** The next time and its zone, as plain text. */
export function nextOf({ due, zone }: Schedule): string {
  return `${showTime(due, zone)} (${zone})`;
}

export function statusOf(schedule: Schedule): string {
  return schedule.state === "active" ? nextOf(schedule) : STATES[schedule.state];
}

/** One schedule. As it is set, it has few buttons; opened from the `list`, it has all. */
export function scheduleView(schedule: Schedule, list = false): Card {
  const { id, state, rule, due } = schedule;
  const title = schedule.kind === "prompt" ? "🕒 <b>Prompt</b>" : "⏰ <b>Reminder</b>";
  const about = [title, rule && esc(excerpt(schedule.phrase)), schedule.byModel && "set by Pi"];
  if (list && schedule.kind === "prompt") about.push(`in ${code(schedule.console)}`);
  const lines = [about.filter(Boolean).join(" · ")];
  if (state !== "active") lines.push(STATES[state]);
  if (state === "active" || state === "proposed") {
    lines.push(`Next: ${esc(nextOf(schedule))}, ${timeTag(due, "r", `in ${roughly(due - Date.now())}`)}`);
  }
  if (schedule.until) lines.push(`Until: ${showTime(schedule.until, schedule.zone)}`);
  const row: InlineKeyboardButton[] = [];
  if (state === "proposed") row.push(jobButton("Start", "resume", id, "success"));
  else if (list) row.push(jobButton("Run", "run", id));
  if (state === "paused") row.push(jobButton("Resume", "resume", id));
  if (state === "active" && list) row.push(jobButton("Pause", "pause", id));
  const back = list ? [[jobButton("‹ Schedules", "page", "0")]] : [];
  return { html: [...lines, quote(schedule)].join("\n"), buttons: [[...row, cancelButton(schedule)], ...back] };
}

export function listView(schedules: Schedule[], page: number): Card {
  if (schedules.length === 0) return { html: "Nothing is scheduled. See /later, /every and /remind.", buttons: [] };
  const { items, first, nav } = paged(schedules, page, (to) => `${JOB_BUTTON}page:${to}`);
  const label = (schedule: Schedule, i: number): string => `${first + i + 1}. ${excerpt(schedule.text, 32)}`;
  const entries = items.map((schedule, i) => {
    const sign = schedule.kind === "prompt" ? "🕒" : "⏰";
    const lines = [`${label(schedule, i)} ${sign}`, statusOf(schedule), schedule.rule && excerpt(schedule.phrase)];
    return esc(lines.filter(Boolean).join("\n"));
  });
  const rows = items.map((schedule, i) => [jobButton(label(schedule, i), "show", schedule.id)]);
  return { html: ["<b>Schedules</b>", ...entries].join("\n\n"), buttons: [...rows, ...nav] };
}
