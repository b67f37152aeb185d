// The screens of /undo and /history: rewinding, forking, restoring files, and taking an undo back.

import type { InlineKeyboardButton } from "@grammyjs/types";
import { ago, agoTag } from "./base-dates.ts";
import { Folder, newId } from "./base-files.ts";
import { clip, code, count, esc, excerpt } from "./base-text.ts";
import { undoCount } from "./feature-undo-count.ts";
import { type Change, Changes, type RevertResult, withoutParentFolders } from "./feature-undo-store.ts";
import { promptsOf, type SessionPrompt } from "./pi-history.ts";
import { CARRY_ON } from "./pi-run.ts";
import { changesDir } from "./spool-changes.ts";
import { type Buttons, type View, withStyle } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { PromptRequest } from "./turn-queue.ts";
import type { Action } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import { firstLines, paged, view } from "./ui-views.ts";

const NAMED = 10;
/** A count above this is confirmed first. */
const MAX_UNCONFIRMED = 3;
const RUNNING = "A run is going, and this ends it. Waiting prompts are kept.";
const UNRECORDED = "Changes made by shell commands are not covered where no record of them is kept.";
const BEYOND_GIT = "What commands did to ignored files, or outside the repository, is not covered.";
const CANCELLED = "Another extension cancelled that.";
const GONE = "That prompt is not on this branch any more. /history lists those that are.";

/** It is stored in the spool, so that its buttons outlive a restart. */
interface Undo {
  id: string;
  session: string;
  /** The session entry to return to, for taking the undo back. */
  back: string;
  /** The key of the last user message after the undo. If that has changed, the undo cannot be taken back. */
  tip?: string;
  /** The keys of the prompts that were taken out. */
  keys: string[];
  /** The HTML that tells the owner what was undone. */
  said: string;
  restored: string[];
  /** Sentences on what is not covered. Release 0.2.0 stored none, and covered no command. */
  gaps?: string[];
}

/** The lines of a list of files, under a heading. */
function named(heading: string, lines: string[]): string {
  if (lines.length === 0) return "";
  return [heading, ...firstLines(lines, NAMED)].join("\n");
}

function paragraphs(...texts: string[]): string {
  return texts.filter(Boolean).join("\n\n");
}

function uncovered(gaps = [UNRECORDED]): string {
  return gaps.map((note) => `<i>${esc(note)}</i>`).join("\n");
}

/** A `key` is that of a prompt, and `agreed` the id of the turn that the owner agreed to end. */
interface UndoActions {
  history: Action<[page: number]>;
  prompt: Action<[key: string, page: number]>;
  rewind: Action<[key?: string, agreed?: string]>;
  fork: Action<[key: string, agreed?: string]>;
  restore: Action<[undo: string]>;
  takeBack: Action<[undo: string]>;
  /** The request is the edited prompt, as JSON. */
  redo: Action<[key: string, request: string, restore?: "restore"]>;
  cancel: Action<[]>;
}

export class UndoScreens {
  private readonly changes: Changes;
  private readonly undos: Folder<Undo>;
  private readonly actions: UndoActions;

  constructor(private readonly app: App) {
    this.changes = new Changes(app);
    this.undos = new Folder(
      changesDir(app.thisConsole.spool, "undos"),
      app.log,
      ({ keys, restored }) => keys && restored,
    );
    const { actions } = app;
    this.actions = {
      history: actions.define("undo.history", (_, page) => this.history(page)),
      prompt: actions.define("undo.prompt", (_, key, page) => this.prompt(key, page)),
      rewind: actions.define("undo.rewind", (_, key = "", agreed = "") => this.rewind(key, agreed)),
      fork: actions.define("undo.fork", (_, key, agreed = "") => this.fork(key, agreed)),
      restore: actions.define("undo.restore", (_, id) => this.restore(id)),
      takeBack: actions.define("undo.back", (_, id) => this.takeBack(id)),
      redo: actions.define("undo.redo", (_, key, request, restore) => this.redo(key, request, restore === "restore")),
      cancel: actions.define("undo.cancel", () => view("Cancelled. Nothing has changed.")),
    };
  }

  history(page: number): View {
    const prompts = this.prompts.map((prompt, i) => ({ ...prompt, number: i + 1 })).reverse();
    if (prompts.length === 0) return view("This session has no prompt yet.");
    const { items, nav } = paged(prompts, page, this.actions.history.button);
    const rows = items.map(({ number, text, at, key }) => {
      const label = `${number}. ${excerpt(this.app.settings.redact(text), 22)} · ${ago(at)}`;
      return [this.actions.prompt.button(label, key, page)];
    });
    return view("<b>History</b>\nTap a prompt to rewind or fork there.", [...rows, ...nav]);
  }

  prompt(key: string, page: number): View {
    const prompt = this.find(key);
    const about = "Rewind takes this prompt and all after it out of the context. Fork does that in a new session.";
    return view(`Asked ${agoTag(prompt.at)}:\n${this.quote(prompt)}\n${about}`, [
      [this.actions.history.button("‹ Back", page)],
      [this.actions.rewind.button("Rewind", key), this.actions.fork.button("Fork", key)],
    ]);
  }

  /** `/undo`, with the words after it. */
  async command(args: string, replyTo: MessageRef): Promise<View> {
    const wanted = undoCount(args);
    if (!wanted) return this.notACount(args, replyTo);
    const taken = this.prompts.slice(-wanted);
    const [first] = taken;
    if (wanted === 1 || !first) return this.rewind("", "");
    const { turn } = this.app.dispatch;
    if (!turn && wanted === taken.length && wanted <= MAX_UNCONFIRMED) return this.rewind(first.key, "");
    const amount = count(taken.length, "prompt");
    const what = wanted > taken.length ? `the whole session, ${amount},` : `the last ${amount}`;
    const question = `Take ${what} out of the context, from this one on?\n${this.quote(first)}`;
    const agree = this.actions.rewind.button(turn ? "Stop and undo" : `Undo ${amount}`, first.key, turn?.id ?? "");
    return this.confirm(agree, turn ? paragraphs(question, RUNNING) : question);
  }

  /** Without a key, it takes the last prompt. `agreed` is the id of the turn that the owner agreed to end. */
  async rewind(key: string, agreed: string): Promise<View> {
    const { turn } = this.app.dispatch;
    const last = this.prompts.at(-1);
    // A prompt that is starting is not in the session yet, so the last prompt is looked up again after the stop.
    if (!key && !last && !turn) return view("There is nothing to undo in this session.");
    if (key) this.find(key);
    if (turn && turn.id !== agreed) return this.confirm(this.actions.rewind.button("Stop and undo", key, turn.id));
    return this.runExclusively("the undo", async () => {
      const prompt = key ? this.find(key) : this.prompts.at(-1);
      // A turn that resumes earlier work belongs to the prompt of that work.
      const isNew = turn?.prompts[0] && turn.prompts[0].text !== CARRY_ON;
      const unstarted = !key && isNew && prompt && prompt.at < turn.startedAt;
      if (!prompt || unstarted) return view("The prompt was stopped before it began, so there is nothing to undo.");
      const undo = await this.takeOut(prompt);
      return this.undone(undo, this.changed(undo.keys));
    });
  }

  async fork(key: string, agreed: string): Promise<View> {
    const prompt = this.find(key);
    const { turn } = this.app.dispatch;
    if (turn && turn.id !== agreed) return this.confirm(this.actions.fork.button("Stop and fork", key, turn.id));
    return this.runExclusively("the fork", async () => {
      if (!(await this.app.host.navigation.fork(prompt.id))) throw new Error(CANCELLED);
      const rest = "The files are as they were. /resume leads back to the other session.";
      return view(`Forked a new session, with all that came before:\n${this.quote(prompt)}\n${rest}`);
    });
  }

  restore(id: string): View {
    const undo = this.stored(id);
    this.needIdle();
    return this.undone(undo, this.restoreFiles(undo));
  }

  async takeBack(id: string): Promise<View> {
    const { host } = this.app;
    const undo = this.stored(id);
    this.needIdle();
    const sameSession = undo.session === host.ctx.sessionManager.getSessionId();
    if (!sameSession) throw new Error("That undo belongs to another session. /resume it first.");
    if (undo.tip !== this.tip)
      throw new Error("The session has moved on. First undo the later prompts, or take back the later undo.");
    return this.runExclusively("the undo", async () => {
      if (!(await host.navigation.moveTo(undo.back))) throw new Error(CANCELLED);
      this.undos.remove(id);
      const restored = this.changes.by(undo.keys).filter(({ path }) => undo.restored.includes(path));
      const results = this.changes.revert(restored.map((one) => ({ ...one, before: one.after, after: one.before })));
      return view(
        paragraphs("The undo is taken back, and the context is as it was.", this.report("Changed again:", results)),
      );
    });
  }

  edited(key: string, request: PromptRequest): View {
    const order = JSON.stringify(request);
    const files = this.changed(this.find(key).keys);
    const rows: Buttons = [[withStyle("primary", this.actions.redo.button("Redo from here", key, order))]];
    if (files) rows.push([this.actions.redo.button("Restore files and redo", key, order, "restore")]);
    rows.push([this.app.outbox.buttons.offer("Run it again", request)]);
    const text = "That message is not waiting any more, so the edit changed nothing.";
    return view(paragraphs(`${text} A redo takes its answer out of the context, and runs the new text.`, files), rows);
  }

  async redo(key: string, order: string, restore: boolean): Promise<View> {
    const prompt = this.find(key);
    if (key !== this.prompts.at(-1)?.key) throw new Error("Other prompts have followed. /history rewinds past them.");
    this.needIdle();
    return this.runExclusively("the redo", async () => {
      const undo = await this.takeOut(prompt);
      const files = restore ? this.restoreFiles(undo) : "";
      this.app.dispatch.submit(JSON.parse(order));
      return view(
        paragraphs(undo.said, files, restore ? uncovered(undo.gaps) : "", "The edited prompt runs in its place."),
      );
    });
  }

  private get prompts(): SessionPrompt[] {
    return promptsOf(this.app.host.ctx);
  }

  private get tip(): string | undefined {
    return this.prompts.at(-1)?.keys.at(-1);
  }

  private find(key: string): SessionPrompt {
    const prompt = this.prompts.find((one) => one.keys.includes(key));
    if (!prompt) throw new Error(GONE);
    return prompt;
  }

  private stored(id: string): Undo {
    const undo = this.undos.get(id);
    if (!undo) throw new Error("That undo was taken back, or is no longer kept.");
    return undo;
  }

  private needIdle(): void {
    if (this.app.dispatch.turn) throw new Error("A run is going. Wait for it or /stop it, and tap again.");
  }

  private notACount(args: string, replyTo: MessageRef): View {
    const { outbox, settings } = this.app;
    const words = `<blockquote>${esc(excerpt(settings.redact(args), 400))}</blockquote>`;
    const usage = `It takes a count, as in ${code("/undo 3")}, or ${code("/undo all")}.`;
    return view(`/undo did nothing, and these words were not sent:\n${words}\n${usage}`, [
      [outbox.buttons.offer("Ask Pi to undo that", { messages: [], text: `Undo ${args}`, replyTo })],
      [this.actions.rewind.button("Undo the last prompt")],
    ]);
  }

  private confirm(agree: InlineKeyboardButton, text = RUNNING): View {
    const buttons = [withStyle("danger", agree), this.actions.cancel.button("Cancel")];
    return view(text, [buttons]);
  }

  private async runExclusively(reason: string, work: () => Promise<View>): Promise<View> {
    const { host, dispatch, queue } = this.app;
    const { turn } = dispatch;
    if (!(await host.navigation.canSwitch()))
      throw new Error("This Pi cannot rewind from the chat. Use /tree at the terminal.");
    const busy = host.run.compacting || queue.heldBy("chore") || (dispatch.turn && dispatch.turn !== turn);
    if (busy) throw new Error("Pi is busy with the session. Try again in a moment.");
    return dispatch.runExclusively(reason, () => {
      // The old host would move the session under a run that is still writing to it.
      if (host.run.going || host.run.stuck) throw new Error("The run has not ended. Try again once it has.");
      return work();
    });
  }

  private async takeOut(prompt: SessionPrompt): Promise<Undo> {
    const { host } = this.app;
    const { prompts } = this;
    const taken = prompts.slice(prompts.findIndex(({ key }) => key === prompt.key));
    const keys = taken.flatMap((one) => one.keys);
    const gaps = this.gapsOf(taken);
    const back = await host.navigation.moveTo(prompt.id);
    if (!back) throw new Error(CANCELLED);
    const several = `Took ${taken.length} prompts and their answers out of the context, from this one on:`;
    const what = taken.length > 1 ? several : "Took this prompt and its answer out of the context:";
    const said = `↩️ ${what}\n${this.quote(prompt)}`;
    const session = host.ctx.sessionManager.getSessionId();
    const undo: Undo = { id: newId(), session, back, tip: this.tip, keys, said, restored: [], gaps };
    this.undos.save(undo.id, undo);
    return undo;
  }

  /** What is not covered for these prompts, which must still be on the branch. */
  private gapsOf(prompts: SessionPrompt[]): string[] {
    const notes = this.changes.gapsOf(prompts.flatMap(({ keys }) => keys));
    const recorded = this.changes.gaps.ids().map((id) => id.split("-")[0] ?? "");
    const isRecorded = ({ keys }: SessionPrompt): boolean => keys.some((key) => recorded.includes(key));
    let current: SessionPrompt | undefined;
    for (const entry of this.app.host.ctx.sessionManager.getBranch()) {
      current = prompts.find(({ id }) => id === entry.id) ?? current;
      const result = entry.type === "message" && entry.message.role === "toolResult" ? entry.message : undefined;
      const ranCommand = result && !result.isError && ["bash", "powershell"].includes(result.toolName);
      if (ranCommand && current && !isRecorded(current)) return [...notes, UNRECORDED];
    }
    return notes.length === 0 && prompts.some(isRecorded) ? [BEYOND_GIT] : notes;
  }

  /** Returns the report. */
  private restoreFiles(undo: Undo): string {
    const results = this.changes.revert(this.changes.by(undo.keys));
    const done = results.filter(({ why }) => !why).map(({ path }) => path);
    undo.restored = [...new Set([...undo.restored, ...done])];
    this.undos.save(undo.id, undo);
    return this.report("Restored:", results);
  }

  private undone({ id, keys, said, restored, gaps }: Undo, files: string): View {
    const rows = [[this.actions.takeBack.button("Take back the undo", id)]];
    const left = this.changes.by(keys).length > restored.length;
    if (left) rows.unshift([withStyle("primary", this.actions.restore.button("Restore files", id))]);
    return view(paragraphs(said, files || "No file change is on record for it.", uncovered(gaps)), rows);
  }

  private changed(keys: string[]): string {
    return named(
      "Files changed:",
      withoutParentFolders(this.changes.by(keys)).map((change) => this.name(change)),
    );
  }

  private report(heading: string, results: RevertResult[]): string {
    const shown = withoutParentFolders(results).sort((a, b) => a.path.localeCompare(b.path));
    const done = shown.flatMap((one) => (one.why ? [] : this.name(one)));
    const left = shown.flatMap((one) => (one.why ? `${this.name(one)}: ${esc(clip(one.why, 80))}` : []));
    return paragraphs(named(heading, done), named("Left alone:", left));
  }

  private name(change: Change): string {
    return code(clip(this.changes.name(change), 100));
  }

  private quote({ text }: SessionPrompt): string {
    return `<blockquote>${esc(excerpt(this.app.settings.redact(text), 400) || "(no text)")}</blockquote>`;
  }
}
