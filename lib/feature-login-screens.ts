// The screens of /login: picking a provider and a method, and the result.
import { esc, excerpt } from "./base-text.ts";
import { type CardAction, SignIn } from "./feature-login-flow.ts";
import type { Secrets } from "./feature-login-secrets.ts";
import { refusalOf } from "./feature-login-words.ts";
import { type LoginMethod, type LoginProvider, loginProviders } from "./pi-login.ts";
import type { Withheld } from "./route-inbox.ts";
import type { View } from "./telegram-buttons.ts";
import { type MessageRef, topicOf } from "./telegram-updates.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { paged, ticked, view } from "./ui-views.ts";

const METHODS: Record<LoginMethod, string> = { oauth: "With an account", api_key: "With an API key" };
const DELETED = "That message seemed to hold a key or a code, so it was deleted and not used.";
const LATE = `${DELETED} No sign-in was waiting for it: /login starts one. If it was a prompt, send it again within a sentence.`;

export class LoginScreens {
  private current?: SignIn;
  private readonly turnPage: Action<[page: number]>;
  private readonly pick: Action<[provider: string, method?: LoginMethod]>;
  private readonly cardAction: CardAction;

  constructor(
    private readonly app: App,
    private readonly secrets: Secrets,
    private readonly onSignedIn: (provider: string) => Promise<void>,
  ) {
    const { actions } = app;
    this.turnPage = actions.define("login.list", async (_, page) => this.list(await this.providers(), page));
    this.pick = actions.define("login.start", ({ message }, id, method) => this.start(id, message, method));
    this.cardAction = actions.define("login.card", async ({ message }, choice) => {
      const { current } = this;
      if (!current || !(await current.has(message.id))) return "That sign-in is over. /login starts another.";
      return choice === "cancel" ? current.task.abort() : current.leaveEmpty(message.id);
    });
  }

  /** Begins a sign-in, or returns a screen to pick the provider or the method if that is not clear yet. */
  async start(words: string, replyTo: MessageRef, method?: LoginMethod): Promise<View | undefined> {
    const all = await this.providers();
    const provider = named(all, words);
    if (!provider) return this.list(all, 0, words && `No one provider is called “${esc(excerpt(words, 40))}”. `);
    const { id, name, methods } = provider;
    const [only, other] = methods.filter((one) => !method || one === method);
    if (only && !other) return this.begin(provider, only, replyTo);
    const rows = methods.map((one) => [this.pick.button(METHODS[one], id, one)]);
    return view(`How do you want to sign in to <b>${esc(name)}</b>?`, rows);
  }

  /** Handles a message whose secret the poller has removed and encrypted. */
  async receive({ sealed, card, provider: words }: Withheld, message: MessageRef): Promise<void> {
    const { commands } = this.app;
    const replyTo = topicOf(message) ?? message;
    const text = sealed ? this.secrets.key.open(sealed) : undefined;
    if (words === undefined) {
      if (text === undefined || !(await this.current?.take(text, card))) commands.reply(LATE, replyTo);
      return;
    }
    // The message was "/login provider key". Only the process that polled it can decrypt the key.
    const provider = named(await this.providers(), words);
    const refusal = text && refusalOf(text, true, process.env);
    if (text && !refusal && provider?.methods.includes("api_key")) {
      commands.reply("Your key was deleted from the chat. It has passed through Telegram's servers.", replyTo);
      return this.begin(provider, "api_key", replyTo, text);
    }
    commands.reply(`${DELETED} ${refusal || "Send it when you are asked for it."}`, replyTo);
    const screen = await this.start(provider?.id ?? "", replyTo);
    if (screen) commands.reply(screen, replyTo);
  }

  /** The current model's provider comes first, then those that have credentials, then those with accounts. */
  private async providers(): Promise<LoginProvider[]> {
    const { ctx } = this.app.host;
    const rank = ({ id, methods }: LoginProvider): number =>
      [id === ctx.model?.provider, this.hasCredentials(id), methods.includes("oauth"), true].indexOf(true);
    return (await loginProviders(ctx)).sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
  }

  private hasCredentials(id: string): boolean {
    return this.app.host.ctx.modelRegistry.getProviderAuthStatus(id).source !== undefined;
  }

  private list(all: LoginProvider[], page: number, lead = ""): View {
    const { items, nav } = paged(all, page, this.turnPage.button);
    const rows = items.map(({ id, name }) => [
      this.pick.button(ticked(excerpt(name, 34), this.hasCredentials(id)), id),
    ]);
    return view(`<b>Sign in</b>\n${lead}Pick a provider. Those with a tick have credentials.`, [...rows, ...nav]);
  }

  /** The sign-in is not awaited, so its command leaves the inbox at once and cannot run again after a crash. */
  private begin(provider: LoginProvider, method: LoginMethod, replyTo: MessageRef, key?: string): undefined {
    const { app } = this;
    this.current?.task.abort();
    const signIn = new SignIn(app, this.secrets, this.cardAction, provider, method, replyTo);
    this.current = signIn;
    app.log.guard(async () => {
      const failure = await signIn.run(key);
      if (this.current !== signIn) return;
      this.current = undefined;
      const name = esc(provider.name);
      if (failure !== undefined) {
        const again = app.commands.button("Try again", "login", provider.id);
        return app.commands.reply(
          view(`Not signed in to ${name}: ${esc(failure.replace(/\.$/, ""))}.`, [[again]]),
          replyTo,
        );
      }
      await this.onSignedIn(provider.id);
      const isInUse = app.host.ready && app.host.ctx.model?.provider === provider.id;
      const buttons = isInUse ? [] : [[app.commands.button("Pick a model", "model", provider.id)]];
      app.commands.reply(view(`✅ Signed in to ${name}.`, buttons), replyTo);
    });
  }
}

/** The provider with this id or name, or else the only one that has these words in either. */
function named(all: LoginProvider[], words: string): LoginProvider | undefined {
  const wanted = words.toLowerCase();
  const fitting = all.filter(({ id, name }) => wanted && `${id} ${name}`.toLowerCase().includes(wanted));
  const exact =
    fitting.find(({ id }) => id.toLowerCase() === wanted) ?? fitting.find(({ name }) => name.toLowerCase() === wanted);
  return exact ?? (fitting.length === 1 ? fitting[0] : undefined);
}
