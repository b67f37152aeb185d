// How schedules look in the chat.

import type { InlineKeyboardButton } from "@grammyjs/types";
import { ago, agoTag, roughDuration, showTime, timeTag } from "./base-dates.ts";
import { clip, code, esc, excerpt } from "./base-text.ts";
import type { Schedule } from "./feature-schedules-store.ts";
import { type View, withStyle } from "./telegram-buttons.ts";
import type { Action } from "./ui-actions.ts";
import { paged } from "./ui-views.ts";

export interface ScheduleActions
  extends Record<"show" | "run" | "pause" | "resume" | "cancel" | "news" | "always", Action<[id: string]>> {
  page: Action<[page: number]>;
  /** These buttons hold the reminder's text, since a one-time reminder is deleted before they are tapped. */
  done: Action<[text: string]>;
  snooze: Action<[text: string, minutes: number]>;
}

const STATES = { paused: "⏸ Paused", proposed: "❓ Waits for your tap", missed: "⚠️ Missed" };

export function cancelButton({ id }: Schedule, actions: ScheduleActions): InlineKeyboardButton {
  return withStyle("danger", actions.cancel.button("Delete", id));
}

/** The model's text is shown whole, since the owner has not seen it yet. */
export function quote({ text, byModel }: Schedule): string {
  return `<blockquote>${esc(byModel ? text : clip(text, 300))}</blockquote>`;
}

/** The next time and its zone, as plain text. */
export function nextOf({ due, zone }: Schedule): string {
  return `${showTime(due, zone)} (${zone})`;
}

export function statusOf(schedule: Schedule): string {
  return schedule.state === "active" ? nextOf(schedule) : STATES[schedule.state];
}

/** One schedule. A new one's confirmation has few buttons, and one opened from the `list` has all. */
export function scheduleView(schedule: Schedule, actions: ScheduleActions, list = false): View {
  const { id, state, rule, due } = schedule;
  const title = schedule.kind === "prompt" ? "🕒 <b>Prompt</b>" : "⏰ <b>Reminder</b>";
  const about = [title, rule && esc(excerpt(schedule.phrase)), schedule.byModel && "set by Pi"];
  if (list && schedule.kind === "prompt") about.push(`in ${code(schedule.console)}`);
  const lines = [about.filter(Boolean).join(" · ")];
  if (state !== "active") lines.push(STATES[state]);
  if (state === "active" || state === "proposed") {
    lines.push(`Next: ${esc(nextOf(schedule))}, ${timeTag(due, "r", `in ${roughDuration(due - Date.now())}`)}`);
  }
  if (schedule.until) lines.push(`Until: ${showTime(schedule.until, schedule.zone)}`);
  if (schedule.lastRun) lines.push(`Last ran ${agoTag(schedule.lastRun)}`);
  if (schedule.onlyNews) lines.push("It speaks only if there is news, or an error.");
  const row: InlineKeyboardButton[] = [];
  if (state === "proposed") row.push(withStyle("success", actions.resume.button("Start", id)));
  else if (list) row.push(actions.run.button("Run", id));
  if (state === "paused") row.push(actions.resume.button("Resume", id));
  if (state === "active" && list) row.push(actions.pause.button("Pause", id));
  const toggle = schedule.onlyNews
    ? actions.always.button("Tell me every time", id)
    : actions.news.button("Only if there is news", id);
  const news = rule && schedule.kind === "prompt" ? [[toggle]] : [];
  const back = list ? [[actions.page.button("‹ Schedules", 0)]] : [];
  return {
    html: [...lines, quote(schedule)].join("\n"),
    buttons: [...back, ...news, [...row, cancelButton(schedule, actions)]],
  };
}

export function listView(schedules: Schedule[], page: number, actions: ScheduleActions): View {
  if (schedules.length === 0) return { html: "Nothing is scheduled. See /later, /every and /remind.", buttons: [] };
  const { items, first, nav } = paged(schedules, page, actions.page.button);
  const label = (schedule: Schedule, i: number): string => `${first + i + 1}. ${excerpt(schedule.text, 32)}`;
  const entries = items.map((schedule, i) => {
    const sign = schedule.kind === "prompt" ? "🕒" : "⏰";
    const lines = [
      `${label(schedule, i)} ${sign}`,
      statusOf(schedule),
      schedule.rule && excerpt(schedule.phrase),
      schedule.lastRun && `Last ran ${ago(schedule.lastRun)}`,
    ];
    return esc(lines.filter(Boolean).join("\n"));
  });
  const rows = items.map((schedule, i) => [actions.show.button(label(schedule, i), schedule.id)]);
  return { html: ["<b>Schedules</b>", ...entries].join("\n\n"), buttons: [...rows, ...nav] };
}
