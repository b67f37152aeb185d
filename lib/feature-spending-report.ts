// The text of /usage.
import { basename } from "node:path";
import { clip, cost, esc, shortPath, tokens } from "./base-text.ts";
import { daysBefore, type Ledger, type Spent, total } from "./feature-spending-ledger.ts";
import type { Used } from "./pi-history.ts";

const BAR_LENGTH = 10;
const LISTED = 6;

function brief(used: Used): string {
  return `${cost(used.cost)} · ${tokens(used.input + used.output)} tokens`;
}

/** One line for each name, the most expensive first. */
function breakdown(rows: Spent[], nameOf: (row: Spent) => string): string[] {
  const sums = [...new Set(rows.map(nameOf))]
    .map((name) => ({ name, ...total(rows.filter((row) => nameOf(row) === name)) }))
    .sort((a, b) => b.cost - a.cost || b.input - a.input);
  const rest = sums.length > LISTED ? sums.splice(LISTED - 1) : [];
  if (rest.length > 0) sums.push({ name: `${rest.length} others`, ...total(rest) });
  return sums.map((sum) => `• ${esc(clip(sum.name, 60))}: ${brief(sum)}`);
}

function period(title: string, rows: Spent[]): string {
  if (rows.length === 0) return `<b>${title}:</b> nothing`;
  const used = total(rows);
  const projectName = ({ project }: Spent): string => {
    const hasNamesake = rows.some((row) => row.project !== project && basename(row.project) === basename(project));
    return (!hasNamesake && basename(project)) || shortPath(project);
  };
  return [
    `<b>${title}:</b> ${cost(used.cost)}`,
    `${tokens(used.input)} tokens in, ${tokens(used.output)} out`,
    "<i>By model</i>",
    ...breakdown(rows, ({ model }) => model),
    "<i>By project</i>",
    ...breakdown(rows, projectName),
  ].join("\n");
}

function bars(days: { day: string; rows: Spent[] }[]): string {
  // Models with no price are compared by their tokens.
  const isPriced = days.some(({ rows }) => total(rows).cost > 0);
  const size = (used: Used): number => (isPriced ? used.cost : used.input + used.output);
  const largest = Math.max(...days.map(({ rows }) => size(total(rows)))) || 1;
  const lines = days.map(({ day, rows }) => {
    const value = size(total(rows));
    const weekday = new Date(day).toLocaleDateString("en-GB", { weekday: "short", timeZone: "UTC" });
    const bar = "█".repeat(Math.ceil((value / largest) * BAR_LENGTH)).padEnd(BAR_LENGTH, "░");
    return `${weekday} ${bar} ${isPriced ? cost(value) : tokens(value)}`;
  });
  return `<pre>${lines.join("\n")}</pre>`;
}

/** `budget` and `plans` are HTML. */
export function report(ledger: Ledger, budget: string | undefined, plans: string[]): string {
  const days = [6, 5, 4, 3, 2, 1, 0]
    .map((back) => daysBefore(ledger.today, back))
    .map((day) => ({ day, rows: ledger.on(day) }));
  const week = days.flatMap(({ rows }) => rows);
  const paragraphs = [
    period("Today", days.at(-1)?.rows ?? []),
    period("This week (7 days)", week),
    week.length > 0 && bars(days),
    budget && `<b>Budget:</b> ${budget}`,
    plans.length > 0 && ["<b>Plan</b>", ...plans].join("\n"),
    "<i>Costs are list prices, on a plan too, and not a bill.</i>",
  ];
  return paragraphs.filter(Boolean).join("\n\n");
}
