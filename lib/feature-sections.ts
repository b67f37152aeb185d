// Companions' sections: their rows in the menu, and their screens, each of which is one message that is edited in place.
import type { InlineKeyboardButton } from "@grammyjs/types";
import { callNow } from "./base-companions.ts";
import { reason } from "./base-log.ts";
import {
  type CallbackContext,
  type Registered,
  type Section,
  type SectionContext,
  type SectionView,
  sections,
} from "./base-registry.ts";
import { esc } from "./base-text.ts";
import { renderMarkdown } from "./render-markdown.ts";
import type { RichMessage } from "./render-rich.ts";
import { button, type View } from "./telegram-buttons.ts";
import type { TextPart } from "./telegram-chat.ts";
import { topicOf } from "./telegram-updates.ts";
import type { Tap } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { encodeSectionButton, HOME_BUTTON, SETTINGS_BUTTON } from "./ui-button-data.ts";

const MAX_ROWS = 60;
/** After our own screens, and before Commands and Settings. */
const HOME_ORDER = 50;
const GONE = "That section has been removed. Open /start again.";

/** The sections that are registered now, by `order` and then id. */
function sorted(order: (section: Section) => number | undefined): Registered[] {
  return [...sections().entries.values()]
    .filter(({ removed }) => !removed)
    .sort(({ section: a }, { section: b }) => (order(a) ?? 0) - (order(b) ?? 0) || a.id.localeCompare(b.id));
}

/** `back` is the data of a Back button, for a view that has none of its own. */
function toView({ text, parseMode, replyMarkup }: SectionView, back?: string): View {
  if (typeof text !== "string" || !text.trim()) throw new Error("its view has no text");
  const rows = replyMarkup?.inline_keyboard ?? [];
  const leadsBack = (one: InlineKeyboardButton): boolean =>
    "callback_data" in one && ([back, HOME_BUTTON].includes(one.callback_data) || /^\W*back$/i.test(one.text));
  const buttons = back && !rows.flat().some(leadsBack) ? [[button("‹ Back", back)], ...rows] : rows;
  if (parseMode === "markdown") return { html: renderMarkdown(text).join("\n"), buttons };
  return { html: parseMode === "plain" ? esc(text) : text, buttons };
}

/** The words of rich blocks, for a server that refuses them. */
function wordsIn(node: unknown, separator = "\n"): string {
  if (Array.isArray(node)) return node.map((child) => wordsIn(child, separator)).join(separator);
  if (typeof node !== "object" || !node) return typeof node === "string" ? node : "";
  const { text, summary, expression, blocks, items, cells } = node as Record<string, unknown>;
  const rows = Array.isArray(cells) ? cells.map((row) => wordsIn(row, " | ")) : [];
  return [wordsIn([summary, text, expression], ""), wordsIn(blocks ?? items), ...rows].filter(Boolean).join("\n");
}

function toRichPart(message: Parameters<SectionContext["openRich"]>[0], redact: (text: string) => string): TextPart {
  if (!Array.isArray(message?.blocks) || message.blocks.length === 0) throw new Error("its rich message has no blocks");
  const masked = JSON.stringify(message, (_, value) => (typeof value === "string" ? redact(value) : value));
  const rich: RichMessage = JSON.parse(masked);
  const html = esc(wordsIn(rich.blocks).trim() || "This Bot API server cannot show that rich message.");
  return { kind: "text", html, rich, joins: 1, silent: true };
}

/** Runs a companion's code. Resolves to what went wrong, if anything did. */
async function attempt(token: string, work: (entry: Registered) => Promise<void>): Promise<string | undefined> {
  const entry = [...sections().entries.values()].find((other) => other.token === token);
  if (!entry || entry.removed) return GONE;
  try {
    await work(entry);
    entry.lastError = undefined;
    return undefined;
  } catch (error) {
    entry.lastError = reason(error);
    return `${entry.section.label} failed: ${entry.lastError}`;
  }
}

/** `row` is the section itself, or its settings. */
function labelOf(entry: Registered, row: Section["settings"] | Section): string {
  const failed = (error: unknown): void => {
    entry.lastError = reason(error);
  };
  return String(callNow(() => row?.getLabel?.(), failed) || row?.label || entry.section.id);
}

export function companionSections(app: App): void {
  const { actions, outbox, menu } = app;

  function context({ section, token }: Registered, tap: Tap, back: string): SectionContext {
    const { message } = tap;
    /** A companion may not await a call, whose rejection would then end Pi. */
    const safely =
      <T>(act: (argument: T) => unknown) =>
      (argument: T): Promise<void> => {
        const done = (async () => void act(argument))();
        done.catch((error) => app.log.note(`The section ${section.id} failed (${reason(error)}).`));
        return done;
      };
    const replyTo = topicOf(message);
    return {
      sectionId: section.id,
      chatId: app.settings.chatId,
      messageId: message.id,
      answerCallback: async (text) => tap.answer(text),
      edit: safely((next) => actions.redraw(tap, toView(next, back))),
      open: safely((next) => outbox.show(toView(next), replyTo)),
      openRich: safely((rich) => outbox.post("notes", [{ ...toRichPart(rich, app.settings.redact), replyTo }])),
      enqueuePrompt: safely((text) => app.dispatch.submit({ messages: [], text: String(text), replyTo: message })),
      deleteMessage: async () => outbox.delete(message.id),
      callbackData: (action, payload) => encodeSectionButton(token, action, payload, outbox.buttons),
    };
  }

  function draw(tap: Tap, token: string, inSettings: boolean): Promise<string | undefined> {
    return attempt(token, async (entry) => {
      const ctx = context(entry, tap, inSettings ? SETTINGS_BUTTON : HOME_BUTTON);
      const drawn = await (inSettings ? entry.section.settings?.open(ctx) : entry.section.render(ctx));
      if (!drawn) throw new Error("it returned no view");
      await ctx.edit(drawn);
    });
  }

  const open = actions.define("section.open", (tap, token: string) => draw(tap, token, false));
  const openSettings = actions.define("section.settings", (tap, token: string) => draw(tap, token, true));
  actions.define("section.tap", (tap, token: string, action: string, payload: string) =>
    attempt(token, async (entry) => {
      const { section } = entry;
      const ctx = (back: string): CallbackContext => ({ ...context(entry, tap, back), action, payload });
      if (section.handleCallback && (await section.handleCallback(ctx(HOME_BUTTON))) !== "pass") return;
      await section.settings?.handleCallback?.(ctx(SETTINGS_BUTTON));
    }),
  );

  menu.homeEntries.push(() =>
    sorted(({ order }) => order)
      .slice(0, MAX_ROWS)
      .map((entry) => ({
        order: HOME_ORDER,
        wide: true,
        button: open.button(labelOf(entry, entry.section), entry.token),
      })),
  );
  menu.settingsEntries.push(() =>
    sorted(({ settings }) => settings?.order)
      .filter(({ section }) => section.settings)
      .map((entry) => openSettings.button(labelOf(entry, entry.section.settings), entry.token)),
  );
}
