// /login: Pi's ways of signing in.
import { Secrets } from "./feature-login-secrets.ts";
import { rereadCredentials } from "./pi-login.ts";
import { ref } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";

export function login(app: App): void {
  const { host, thisConsole } = app;
  const secrets = new Secrets(app);
  /** All consoles share `auth.json`, so a sign-in in one lets the others' stalled work go on too. */
  const latest = app.store<{ provider: string; at: number }>("signed-in", { shared: true });
  let takenUpAt = 0;

  async function takeUp(provider: string, at: number): Promise<void> {
    takenUpAt = at;
    if (host.ready) await rereadCredentials(host.ctx);
    host.signedIn(provider);
  }

  async function signedIn(provider: string): Promise<void> {
    const at = Date.now();
    latest.set({ provider, at });
    await takeUp(provider, at);
  }

  const screens = app.actions.loadOnFirstUse(
    "login",
    async () => new (await import("./feature-login-screens.ts")).LoginScreens(app, secrets, signedIn),
  );

  app.commands.add({
    name: "login",
    group: "Model and cost",
    order: 3,
    help: "Sign in to a provider",
    takesArgs: true,
    run: async ({ args, replyTo }) => (await screens()).start(args, replyTo),
  });
  app.intake.claim("withheld", ({ message }, { withheld }) => {
    if (!message || !withheld) return false;
    return screens().then((loaded) => loaded.receive(withheld, ref(message)));
  });
  thisConsole.watch(
    thisConsole.spool.dir,
    (file) => {
      const news = file === "signed-in.json" && latest.get();
      return news && news.at !== takenUpAt && takeUp(news.provider, news.at);
    },
    app.signal,
  );
}
