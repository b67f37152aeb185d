// How a bot gets its owner: by a one-time link shown in the terminal, or by consent at the terminal.
import { randomBytes, timingSafeEqual } from "node:crypto";
import type { Message } from "@grammyjs/types";
import { excerpt } from "./base-text.ts";
import { after, MINUTE } from "./base-time.ts";
import type { Screen } from "./pi-screen.ts";
import type { Settings } from "./settings-file.ts";
import { commandFor } from "./settings-profiles.ts";
import type { Spool } from "./spool-layout.ts";
import type { Outbox } from "./telegram-outbox.ts";
import type { Input } from "./telegram-updates.ts";

const LINK_LIFETIME_MS = 10 * MINUTE;
/** Past this many strangers, the terminal is not asked any more. */
const MAX_DECLINED = 1000;

export class Pairing {
  /** The code of the link on the screen. */
  private shown?: string;
  private asking?: AbortController;
  /** When each user was last turned down, or went unanswered. */
  private readonly declined = new Map<number, number>();

  constructor(
    private readonly settings: Settings,
    private readonly spool: Spool,
    private readonly screen: Screen,
    private readonly outbox: Outbox,
    private readonly signal: AbortSignal,
  ) {
    settings.on("change", () => this.check(), signal);
    spool.on("change", (key) => key === "pairing" && this.check(), signal);
    signal.addEventListener("abort", () => spool.log.guard(() => this.close()));
  }

  /** Whether the bot can be paired. Not while the settings file is broken, since it may name an owner. */
  get open(): boolean {
    return !this.settings.now.allowedUserId && !this.settings.broken;
  }

  /** Shows the link, if the bot has no owner. Its code is in the spool, since the console that polls may be another. */
  async invite(): Promise<void> {
    if (!this.open) return;
    const { topics } = this.outbox;
    const bot = topics.botName || this.settings.now.botUsername || (await topics.identify()).username;
    const { renderUnicodeCompact } = await import("uqr");
    const code = randomBytes(16).toString("base64url");
    const link = `https://t.me/${bot}?start=${code}`;
    this.spool.set("pairing", { code, expires: Date.now() + LINK_LIFETIME_MS });
    this.declined.clear();
    this.shown = code;
    // The extra ms is for a timer that fires slightly before `Date.now()` reaches the deadline.
    after(LINK_LIFETIME_MS + 1, () => this.spool.log.guard(() => this.check()), this.signal);
    // White on black whatever the theme, or a camera cannot read it.
    const qr = renderUnicodeCompact(link, { border: 2 })
      .split("\n")
      .map((line) => `\x1b[97;40m${line}\x1b[0m`);
    this.screen.widget([...qr, "To pair, scan this or open the link within ten minutes:", link]);
    this.screen.notify(`Whoever opens this link becomes the bot's owner: ${link}`);
  }

  /** Takes the link down once it has been used, replaced or has run out. */
  private check(): void {
    if (!this.shown) return;
    const { code, expires = 0 } = this.spool.get("pairing") ?? {};
    if (this.open && code === this.shown && Date.now() < expires) return;
    this.close();
    const connect = commandFor("connect", this.settings.profile);
    if (this.open) this.screen.notify(`The pairing link has expired. Run ${connect} for a new one.`);
  }

  private close(): void {
    if (this.shown && this.spool.get("pairing")?.code === this.shown) this.spool.set("pairing", undefined);
    if (this.shown) this.screen.widget(undefined);
    this.shown = undefined;
    this.asking?.abort();
  }

  /** A message from someone, while the bot has no owner. */
  receive({ message, command }: Input): void {
    if (!message || command?.name !== "start" || !this.open) return;
    if (!command.args) return this.spool.log.guard(() => this.ask(message));
    const { code = "", expires = 0 } = this.spool.get("pairing") ?? {};
    const [given, real] = [Buffer.from(command.args), Buffer.from(code)];
    const matches = given.length === real.length && timingSafeEqual(given, real);
    if (matches && Date.now() < expires) this.pair(message);
  }

  private async ask(message: Message): Promise<void> {
    const { id } = message.chat;
    const justDeclined = Date.now() - (this.declined.get(id) ?? 0) < MINUTE;
    if (this.asking || justDeclined || this.declined.size > MAX_DECLINED) return;
    this.asking = new AbortController();
    const reply = await this.screen.ask({
      kind: "confirm",
      title: "Pair this Telegram user?",
      message: `${who(message)} sent /start. The owner can run anything on this machine.`,
      signal: this.asking.signal,
      timeout: 2 * MINUTE,
    });
    this.asking = undefined;
    this.settings.refresh();
    if (reply !== "Yes") this.declined.set(id, Date.now());
    else if (this.open) this.pair(message);
  }

  private pair(message: Message): void {
    this.settings.save({ allowedUserId: message.chat.id });
    this.spool.set("pairing", undefined);
    this.close();
    this.screen.notify(`Telegram is paired with ${who(message)}.`);
    void this.outbox.say("✅ Paired. Send a message and Pi gets to work. /help lists the commands.");
  }
}

/** The id comes first, and the name is stripped of what could restyle a terminal: a stranger chose it. */
function who({ chat, from }: Message): string {
  const name = [from?.first_name, from?.last_name, from?.username && `@${from.username}`].filter(Boolean).join(" ");
  return `id ${chat.id} (${excerpt(name.replace(/\p{C}/gu, " "), 80)})`;
}
