// What one turn changed: its files, and the diff of each.

import type { InlineKeyboardButton } from "@grammyjs/types";
import { structuredPatch } from "diff";
import { count, esc } from "./base-text.ts";
import { repositoryOf } from "./feature-undo-scan.ts";
import {
  ABSENT,
  type Change,
  Changes,
  isFolder,
  modeOf,
  withoutMode,
  withoutParentFolders,
} from "./feature-undo-store.ts";
import { realPath } from "./pi-paths.ts";
import type { View } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { type Counts, patchView, pathLabel, plusMinus, sendPatch } from "./ui-patches.ts";
import { paged, view } from "./ui-views.ts";

/** Finding the shortest diff takes time quadratic in the number of edits, and blocks Pi meanwhile. */
const MAX_EDITS = 1000;
const MAX_COMPARED_BYTES = 1024 * 1024;
/** With more files than this, a summary counts no lines. */
const MAX_SUMMED_FILES = 200;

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
  if (isFolder(change)) return none("it is a folder");
  if (withoutMode(change.before) === withoutMode(change.after))
    return none(`its mode went from ${modeOf(change.before)} to ${modeOf(change.after)}`);
  const before = changes.contents(change.before);
  const after = changes.contents(change.after);
  if (typeof before === "string") return none(before);
  if (typeof after === "string") return none(after);
  if (before.includes(0) || after.includes(0)) return none("it is a binary file");
  if (Math.max(before.length, after.length) > MAX_COMPARED_BYTES) return none("it is over 1 MB");
  return compare(mask(before.toString()), mask(after.toString()));
}

/** Such as "3 files, +40 −7". */
export function summary(changes: Changes, changed: Change[]): string {
  const diffs = changed.length > MAX_SUMMED_FILES ? [] : changed.map((change) => diffOf(changes, change));
  const sum = (key: keyof Counts): number => diffs.reduce((total, diff) => total + diff[key], 0);
  const files = count(changed.length, "file");
  if (diffs.every(({ note }) => note)) return files;
  return `${files}, ${plusMinus({ added: sum("added"), removed: sum("removed") })}`;
}

/** Defines the actions of a turn's diff. `open` shows what a turn, or a prompt, has changed. */
export function turnDiffScreens(app: App): { open(owner: string): View | undefined } {
  const changes = new Changes(app);

  /** The list of files, or the diff of the one at `path`. With `sendTo`, that goes as a file in reply to that message. */
  function show(owner: string, page = 0, path?: string, sendTo?: MessageRef): View | undefined {
    const changed = withoutParentFolders(changes.by([owner]));
    if (changed.length === 0)
      throw new Error("That turn's changes are no longer kept. /diff shows what is uncommitted.");
    const only = changed.length === 1;
    const change = only ? changed[0] : changed.find((one) => one.path === path);
    if (!change) return listing(owner, changed, page);

    const name = changes.name(change);
    // Whole files are masked, since a hunk may hold the middle of a key without the lines that give it away.
    const diff = diffOf(changes, change, app.settings.redact);
    if (sendTo) return sendPatch(app, diff.hunks ? `--- ${name}\n+++ ${name}\n${diff.hunks}\n` : "", sendTo);
    const back = only ? undefined : list.button("‹ Back", owner, page);
    const whole = (label: string): InlineKeyboardButton => send.button(label, owner, page, change.path);
    const patch = patchView(
      app,
      { name, note: "No line has changed, other than in a masked secret.", ...diff },
      { back, whole },
    );
    return withFooter(patch, only ? owner : undefined);
  }

  /** Adds the Commit button and, given the `owner` (a turn's id or a prompt's key), notes on what was not recorded. */
  function withFooter({ html, buttons = [] }: View, owner?: string): View {
    const gaps = changes.gapsOf(owner ? [owner] : []).map((note) => `\n<i>${esc(note)}</i>`);
    const commit = repositoryOf(realPath(app.host.cwd)) ? [[app.commands.button("Commit…", "git", "commit")]] : [];
    return view(html + gaps.join(""), [...buttons, ...commit]);
  }

  function listing(owner: string, changed: Change[], page: number): View {
    const { items, nav } = paged(changed, page, (label, to) => list.button(label, owner, to));
    const rows = items.map((one) => {
      const diff = diffOf(changes, one);
      const facts = [
        one.before === ABSENT && "new",
        one.after === ABSENT && "deleted",
        diff.note ? "no diff" : plusMinus(diff),
      ];
      const label = `${pathLabel(changes.name(one))} · ${facts.filter(Boolean).join(" ")}`;
      return [openFile.button(label, owner, page, one.path)];
    });
    const html = `<b>This turn: ${summary(changes, changed)}</b>\nTap one for its diff.`;
    return withFooter(view(html, [...rows, ...nav]), owner);
  }

  const list = app.actions.define("turn.list", (_, owner: string, page: number) => show(owner, page));
  const openFile = app.actions.define("turn.file", (_, owner: string, page: number, path: string) =>
    show(owner, page, path),
  );
  const send = app.actions.define("turn.send", ({ message }, owner: string, page: number, path: string) =>
    show(owner, page, path, message),
  );
  return { open: show };
}
