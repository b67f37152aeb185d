// What must hold at the end of a random owner's story, whatever its steps were.
// That stop works, that Pi waits for nothing, and that every hold has a way out are checked as the story is played.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { textOf } from "./model.ts";
import { labels } from "./person.ts";
import { isAnswerTo, type Job, type RandomOwner } from "./random-owner.ts";

/** A notice says that a prompt still waits, which accounts for nothing. */
const NOTICE = /^(?:⏳ Waiting|↪️ Steering)/;
/** Buttons with which the owner asks for a prompt to run once more. */
const REPEATS = /Retry|Run|Redo|Send|Pass it on/;

export function checkPromises(story: RandomOwner): void {
  const { world, jobs, taps } = story;
  const { owner, model, telegram } = world;
  const concerns = (job: Job, text: string, replyTo?: number) => text.includes(job.name) || replyTo === job.message.id;
  /** Whether a message is about a job, or replies to one that is. */
  const isAbout = (job: Job, text: string, replyTo?: number): boolean => {
    const parent = telegram.messages.find(({ id, fromBot }) => fromBot && id === replyTo);
    return concerns(job, text, replyTo) || (parent !== undefined && isAbout(job, parent.text, parent.replyTo));
  };
  const tapsOn = (job: Job, label: RegExp) =>
    taps.filter((tap) => label.test(tap.label) && isAbout(job, tap.text, tap.message.replyTo));
  /** When the chat was first sent a text that names the job. */
  const toldAt = (job: Job, opening: RegExp) =>
    telegram.calls.find(({ params: { text }, error }) => !error && opening.test(text) && text.includes(job.name))?.at;
  const requestsWith = ({ name }: Job) =>
    model.requests.filter(({ body }) => body.messages.some((one) => one.role === "user" && textOf(one).includes(name)));

  for (const job of jobs) {
    const { name, runs } = job;
    const said = owner.chat.filter(({ text, replyTo }) => concerns(job, text, replyTo) && !NOTICE.test(text));
    const repeats = new Set(tapsOn(job, REPEATS).map(({ data }) => data)).size;
    const isEdited = jobs.some((other) => other.message === job.message && jobs.indexOf(other) > jobs.indexOf(job));
    const isWithdrawn = isEdited || tapsOn(job, /Drop|Cancel/).length > 0;
    assert.ok(requestsWith(job).length > 0 || said.length > 0 || isWithdrawn, `${name} was lost without a word`);
    assert.ok(runs.length <= 1 + repeats, `${name} ran ${runs.length} times`);

    const answers = owner.chat.filter(isAnswerTo(job));
    const wasCut = said.some(({ text }) => /Interrupted|Stopped/.test(text));
    assert.ok(!job.answeredAt || answers.length > 0 || wasCut, `the answer to ${name} never came`);
    assert.ok(answers.filter(({ silent }) => !silent).length <= 1 + repeats, `the answer to ${name} rang twice`);

    if (repeats > 0) continue;
    assert.ok(!toldAt(job, /Dropped \d/) || runs.length === 0, `${name} was dropped, and ran`);
    if (job.as === "btw") assert.equal(runs.length, 0, `the run saw the side question ${name}`);
    const undoneAt = toldAt(job, /^↩️ Took/);
    if (undoneAt && !taps.some(({ label }) => /Take back|Fork|Resume/.test(label))) {
      assert.ok(!requestsWith(job).some(({ at }) => at > undoneAt), `${name} was undone, and the model still saw it`);
    }
    if (!existsSync(join(world.cwd, `${name}.txt`))) continue;
    assert.notEqual(job.as, "plan", `${name} changed a file while planning`);
    if (job.kind !== "asks") continue;
    // An approval that lasts covers later commands too.
    const allowed = taps.find(
      (tap) => /·|Always/.test(tap.label) || (/Allow/.test(tap.label) && tap.text.includes(name)),
    );
    const [denied] = tapsOn(job, /Deny/);
    assert.ok(allowed && !(denied && denied.at < allowed.at), `${name} ran its command, which was not allowed`);
  }

  assert.deepEqual(story.stranger.chat, [], "a stranger was answered");
  assert.ok(!story.strangersTaps.some((tap) => "answer" in tap), "a stranger's tap was answered");
  assert.ok(!model.prompts.some((prompt) => prompt.includes("intruder")), "a stranger reached the model");

  const left = owner.chat.filter((message) => labels(message).includes("⏹ Stop") || NOTICE.test(message.text));
  assert.deepEqual(
    left.map(({ id, text }) => `#${id} ${text}`),
    [],
    "a live message or a notice outlived its work",
  );
  const thrown = world.started.flatMap(({ events }) => events.filter(({ type }) => type === "extension_error"));
  const faults = world.started.flatMap(({ notes }) => notes.filter((note) => note.includes("If this lasts")));
  assert.deepEqual([...thrown, ...faults], [], "a fault of ours reached Pi");
}
