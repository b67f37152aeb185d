// Approval rules for tool calls. The code that applies them loads at the first call that needs a decision.
import type { Gate } from "./pi-gates.ts";
import { PRESETS, rulesInForce } from "./settings-rule-presets.ts";
import type { App } from "./ui-app.ts";
import { labelOf, type SettingRow, settingRow } from "./ui-menu.ts";

export function approvals(app: App): void {
  const { settings } = app;
  const guard = app.actions.loadOnFirstUse("approvals", async () =>
    (await import("./feature-approvals-gate.ts")).guardOf(app),
  );

  const gate: Gate = async (call, signal) => {
    settings.refresh();
    const hasRules = settings.now.approvals.rules?.length || settings.brokenRule;
    // The owner's own commands are logged even with no rules.
    return hasRules || call.withoutAsking === "allow" ? (await guard()).gate(call, signal) : undefined;
  };

  const row: SettingRow = {
    ...settingRow("approvals", "Approvals", "Safety"),
    path: "approvals.rules",
    values: { off: PRESETS.off, "risky commands": PRESETS.risky, "every change": PRESETS.changes },
    current: () => (settings.brokenRule ? "broken" : labelOf(row, rulesInForce(settings.now.approvals.rules))),
  };
  app.menu.settingRows.push(row);
  app.commands.add({
    name: "audit",
    order: 3,
    help: "Show and revoke approvals",
    run: async () => (await guard()).auditView(),
  });
  app.host.gates.add("ask", gate, app.signal);
}
