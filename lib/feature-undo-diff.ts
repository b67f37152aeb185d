// What one turn changed: its files, and the diff of each.
import { structuredPatch } from "diff";
import type { SectionView } from "./base-registry.ts";
import { count } from "./base-text.ts";
import { ABSENT, type Change, Changes } from "./feature-undo-store.ts";
import { button } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { paged, view } from "./ui-menu.ts";
import { type Counts, patchView, pathLabel, plusMinus, sendPatch } from "./ui-patches.ts";
import { link } from "./ui-screens.ts";

/** The search for the shortest diff takes the square of this in time, and Pi stands still meanwhile. */
const MAX_EDITS = 1000;

type Diff = Counts & { hunks?: string; note?: string };

/** Past `MAX_EDITS`, the diff is one hunk from the first line that differs to the last. */
export function compare(before: string, after: string): Diff {
  // A new or emptied file needs no search.
  const maxEditLength = before && after ? MAX_EDITS : 0;
  const patch = structuredPatch("", "", before, after, "", "", { context: 3, maxEditLength });
  const lines = (patch?.hunks ?? [replacement(before, after)]).flatMap((hunk) => {
    const range = (start: number, length: number): string => `${length > 0 ? start : start - 1},${length}`;
    return [`@@ -${range(hunk.oldStart, hunk.oldLines)} +${range(hunk.newStart, hunk.newLines)} @@`, ...hunk.lines];
  });
  const marked = (sign: string): number => lines.filter((line) => line.startsWith(sign)).length;
  return { added: marked("+"), removed: marked("-"), hunks: lines.join("\n") };
}

function replacement(before: string, after: string) {
  const [old = [], now = []] = [before, after].map((text) => text.match(/[^\n]*\n|[^\n]+/g) ?? []);
  let same = 0;
  while (same < old.length && old[same] === now[same]) same++;
  while (Math.min(old.length, now.length) > same && old.at(-1) === now.at(-1)) {
    old.pop();
    now.pop();
  }
  const signed = (sign: string, all: string[]): string[] => all.slice(same).map((one) => sign + one.replace("\n", ""));
  const lines = [...signed("-", old), ...signed("+", now)];
  return { oldStart: same + 1, oldLines: old.length - same, newStart: same + 1, newLines: now.length - same, lines };
}

function diffOf(changes: Changes, change: Change, mask = (text: string): string => text): Diff {
  const none = (why: string): Diff => ({ added: 0, removed: 0, note: `There is no diff: ${why}.` });
  const before = changes.contents(change.before);
  const after = changes.contents(change.after);
  if (typeof before === "string") return none(before);
  if (typeof after === "string") return none(after);
  if (before.includes(0) || after.includes(0)) return none("it is a binary file");
  return compare(mask(before.toString()), mask(after.toString()));
}

/** Such as "3 files, +40 −7". */
export function summary(changes: Changes, changed: Change[]): string {
  const diffs = changed.map((change) => diffOf(changes, change));
  const sum = (key: keyof Counts): number => diffs.reduce((total, diff) => total + diff[key], 0);
  const files = count(changed.length, "file");
  if (diffs.every(({ note }) => note)) return files;
  return `${files}, ${plusMinus({ added: sum("added"), removed: sum("removed") })}`;
}

export async function show(app: App, words: string[], replyTo: MessageRef): Promise<SectionView | undefined> {
  const [action, turn = "", page = "0", path] = words;
  const changes = new Changes(app);
  const changed = changes.by([turn]);
  if (changed.length === 0) throw new Error("That turn's changes are no longer kept. /diff shows what is uncommitted.");
  const only = changed.length === 1;
  const change = only ? changed[0] : changed.find((one) => one.path === path);

  if (!change) {
    const { items, nav } = paged(changed, Number(page), (to) => link(app, "turn", "list", turn, to));
    const rows = items.map((one) => {
      const diff = diffOf(changes, one);
      const facts = [one.before === ABSENT && "new", diff.note ? "no diff" : plusMinus(diff)];
      const label = `${pathLabel(changes.name(one.path))} · ${facts.filter(Boolean).join(" ")}`;
      return [button(label, link(app, "turn", "file", turn, page, one.path))];
    });
    return view(`<b>This turn: ${summary(changes, changed)}</b>\nTap one for its diff.`, [...rows, ...nav]);
  }

  const name = changes.name(change.path);
  // Whole files are masked, since a hunk may hold the middle of a key without the lines that give it away.
  const diff = diffOf(changes, change, app.settings.redact);
  if (action === "send") return sendPatch(app, diff.hunks ? `--- ${name}\n+++ ${name}\n${diff.hunks}\n` : "", replyTo);
  const back = only ? undefined : link(app, "turn", "list", turn, page);
  const whole = link(app, "turn", "send", turn, page, change.path);
  return patchView(
    app,
    { name, note: "No line has changed, other than in a masked secret.", ...diff },
    { back, whole },
  );
}
