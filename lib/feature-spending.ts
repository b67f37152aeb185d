// /usage, and budgets.
import type { Usage } from "@mariozechner/pi-ai";
import { Budget } from "./feature-spending-budget.ts";
import { Ledger } from "./feature-spending-ledger.ts";
import { followPlans } from "./feature-spending-plans.ts";
import { priceOf } from "./pi-history.ts";
import { modelName } from "./pi-session.ts";
import type { Values } from "./settings-schema.ts";
import type { App } from "./ui-app.ts";
import type { SettingRow } from "./ui-menu.ts";

/** An answer names its model. On the new host, a tool's result or a summary can have a cost too. */
interface Charged {
  usage?: Usage;
  provider?: string;
  model?: string;
}

const BUDGETS: [key: keyof Values["budget"], label: string, about: string, unit: string, choices: number[]][] = [
  ["runUsd", "Run budget", "Pause a run that has cost this much", "$", [1, 2, 5, 10, 25]],
  ["runSteps", "Run steps", "Pause a run after so many steps", "", [25, 50, 100, 250]],
  ["runMinutes", "Run minutes", "Pause a run after so many minutes", "", [15, 30, 60, 120]],
  ["dayUsd", "Day budget", "Hold all work once a day has cost this much", "$", [5, 10, 25, 50, 100]],
];

function isCharged(usage: Usage): boolean {
  return Boolean(usage.totalTokens || usage.input || usage.output || usage.cost.total);
}

function budgetRows({ settings }: App): SettingRow[] {
  return BUDGETS.map(([key, label, about, unit, choices]) => {
    const named = (value: number | undefined): string => (value ? `${unit}${value}` : "off");
    const values = Object.fromEntries([0, ...choices].map((value) => [named(value), value]));
    const current = (): string => named(settings.now.budget[key]);
    return { key: "budget", path: `budget.${key}`, label, about, group: "Safety", values, current };
  });
}

export function spending(app: App): void {
  const { host, menu, signal } = app;
  const ledger = new Ledger(app);
  const budget = new Budget(app, ledger);
  const plans = followPlans(app);

  function record(charged: object | undefined): void {
    const { usage, provider, model } = (charged ?? {}) as Charged;
    if (!usage || !isCharged(usage)) return;
    ledger.add(provider && model ? `${provider}/${model}` : modelName(host.ctx.model), usage);
    budget.spent(priceOf(usage));
  }

  host.hooks.observe("message_end", ({ message }) => record(message), signal);
  host.hooks.observe("session_compact", ({ compactionEntry }) => record(compactionEntry), signal);
  host.hooks.observe("session_tree", ({ summaryEntry }) => record(summaryEntry), signal);
  // A side call counts for the day, and not for the run that it happens beside.
  host.sideCalls.on("used", (model, usage) => isCharged(usage) && ledger.add(modelName(model), usage), signal);

  menu.settingRows.push(...budgetRows(app));
  menu.statusLines.push(() => ({ Budget: budget.standing }));
  app.commands.add({
    name: "usage",
    group: "Model and cost",
    order: 2,
    help: "Show costs and limits",
    run: async () => (await import("./feature-spending-report.ts")).report(ledger, budget.standing, plans()),
  });
}
