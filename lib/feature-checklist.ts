// The tool with which the model shows its progress: one message for each title, pinned while the list is open.
import { type Static, Type } from "typebox";
import { clip, esc, excerpt } from "./base-text.ts";
import type { View } from "./telegram-buttons.ts";
import type { App } from "./ui-app.ts";
import { UpdatingMessage } from "./ui-updating-message.ts";

const MARKS = { todo: "⬜", doing: "⏳", done: "✅", failed: "❌" };
const BAR_LENGTH = 10;
const MOST_SHOWN = 40;
const STATE = Type.Unsafe<keyof typeof MARKS>({ type: "string", enum: Object.keys(MARKS) });
const LIST = Type.Object({
  title: Type.String(),
  items: Type.Array(Type.Object({ text: Type.String(), state: STATE })),
});

type List = Static<typeof LIST>;

function isOpen({ state }: List["items"][number]): boolean {
  return state === "todo" || state === "doing";
}

/** Secrets are masked before a line is cut, since half a secret is not recognised. */
export function listHtml({ title, items }: List, redact: (text: string) => string): string {
  const done = items.filter(({ state }) => state === "done").length;
  const filled = Math.floor((BAR_LENGTH * done) / items.length);
  const bar = `${"▰".repeat(filled).padEnd(BAR_LENGTH, "▱")} ${done}/${items.length}`;
  // A list that is too long is shown from just before its first open item.
  const from = Math.max(0, Math.min(items.findIndex(isOpen) - 3, items.length - MOST_SHOWN));
  const shown = items.slice(from, from + MOST_SHOWN);
  const room = Math.floor(3400 / shown.length);
  const lines = shown.map(({ text, state }) => `${MARKS[state]} ${esc(excerpt(redact(text), room))}`);
  if (shown.length < items.length) lines.push(`and ${items.length - shown.length} more`);
  return [`<b>${esc(clip(redact(title), 100))}</b>`, bar, ...lines].join("\n");
}

export function checklist(app: App): void {
  const { host, dispatch, settings } = app;
  /** The lists of the current run. */
  const open = new Map<string, { list: List; updating: UpdatingMessage }>();
  /** The messages of this session's earlier lists. */
  const earlier = new Map<string, number | undefined>();

  function view(list: List): View {
    return { html: listHtml(list, (text) => settings.redact(text)) };
  }

  function show(list: List): void {
    const { title } = list;
    const latest = (): View => view(open.get(title)?.list ?? list);
    const options = { replyTo: dispatch.turn?.replyTo, edit: earlier.get(title) };
    const updating = open.get(title)?.updating ?? new UpdatingMessage(app, latest, options);
    open.set(title, { list, updating });
    updating.refresh();
    updating.pin(list.items.some(isOpen));
  }

  function closeAll(): void {
    for (const [title, { list, updating }] of open) {
      earlier.set(title, updating.message);
      void updating.close(view(list)).then((message) => earlier.has(title) && earlier.set(title, message));
    }
    open.clear();
  }

  host.tools.add({
    name: "telegram_checklist",
    description: "Show progress; reuse title to update.",
    parameters: LIST,
    async run(list) {
      if (list.items.length === 0) throw new Error("The list is empty. Give every item, each time.");
      show(list);
      return "Shown.";
    },
  });
  dispatch.on("ended", closeAll);
  host.on("enter", () => earlier.clear(), app.signal);
  app.signal.addEventListener("abort", closeAll);
}
