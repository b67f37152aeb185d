// /export: the session's current branch, as a page that a phone can read.
import type { App } from "./ui-app.ts";
import type { CommandCall } from "./ui-commands.ts";

export function exporting(app: App): void {
  const { host, outbox, settings } = app;

  async function run({ replyTo }: CommandCall): Promise<string | undefined> {
    const { page } = await import("./feature-export-page.ts");
    const branch = host.ctx.sessionManager.getBranch();
    if (!branch.some(({ type }) => type === "message")) return "This session has nothing to export yet.";
    const html = page(host.pi.getSessionName() || "Pi session", branch, host.cwd, settings.redact);
    void outbox.post("replies", [{ ...outbox.uploads.write("session.html", html), replyTo }]);
    return undefined;
  }

  app.commands.add({ name: "export", group: "Sessions", order: 6, help: "Send this session as a file", run });
}
