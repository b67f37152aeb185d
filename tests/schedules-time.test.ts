import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { nextTime, shortestGap } from "../lib/when-calendar.ts";
import { readTime } from "../lib/when-phrase.ts";

const ZONE = "Europe/Berlin";
/** A Monday, at 14:00 in Berlin. */
const NOW = Date.parse("2027-01-11T13:00Z");
const DAY = 86_400_000;
const local = (at, timeZone = ZONE) => new Date(at).toLocaleString("sv", { timeZone }).slice(5, 16);

/** The next `n` times of a phrase. */
function times(phrase, from, n, zone = ZONE) {
  const [job] = readTime(phrase, from, zone);
  const all = [job.due];
  while (all.length < n) all.push(nextTime({ ...job, due: all.at(-1) }, all.at(-1)));
  return all;
}

const PHRASES = {
  "90s": "01-11 14:01",
  "30m": "01-11 14:30",
  "in 20 minutes": "01-11 14:20",
  "1h30m": "01-11 15:30",
  "in 2 hours and 5 minutes": "01-11 16:05",
  "1.5h": "01-11 15:30",
  "in an hour": "01-11 15:00",
  "in half an hour": "01-11 14:30",
  "40d": "02-20 14:00",
  "2w": "01-25 14:00",
  "in 2 days at 9": "01-13 09:00",
  "9": "01-12 09:00",
  "9am": "01-12 09:00",
  "at 9 PM": "01-11 21:00",
  "12am": "01-12 00:00",
  "9.30": "01-12 09:30",
  "18:00": "01-11 18:00",
  noon: "01-12 12:00",
  "tonight 9": "01-11 21:00",
  "tonight at midnight": "01-12 00:00",
  "tomorrow 9:00": "01-12 09:00",
  "tomorrow evening at 7": "01-12 19:00",
  "9am tomorrow": "01-12 09:00",
  Mon: "01-18 09:00",
  "Mon 18:00": "01-11 18:00",
  "on friday at 4pm": "01-15 16:00",
  "24 Dec 18:00": "12-24 18:00",
  "March 3rd": "03-03 09:00",
  "2027-02-01 8:15": "02-01 08:15",
  "13/4 10:00": "04-13 10:00",
  "4/4 10:00": "04-04 10:00",
  "every 2h": "01-11 16:00",
  "every hour": "01-11 15:00",
  "every 2 days at 8:00": "01-13 08:00",
  "every weekday 9:00": "01-12 09:00",
  "every weekend 10": "01-16 10:00",
  "every friday 16:00": "01-15 16:00",
  "every month on the 15th at 9": "01-15 09:00",
  "every “0 9 * * 1-5”": "01-12 09:00",
  "every */10 * * * *": "01-11 14:10",
};

test("times are read as people type them", () => {
  for (const [phrase, time] of Object.entries(PHRASES)) {
    const read = readTime(`${phrase} check “it”`, NOW, ZONE).map(({ due, text }) => [local(due), text]);
    assert.deepEqual(read, [[time, "check “it”"]], phrase);
  }
});

test("the text stays whole, whatever numbers and weekdays it holds", () => {
  const word = fc.constantFrom("friday", "Mon", "9", "3/4", "at 5pm", "tomorrow", "10 minutes", "every", "*", "\n2h");
  const whole = fc.property(fc.constantFrom(...Object.keys(PHRASES)), fc.array(word), (phrase, words) => {
    const text = ["check", ...words].join(" ");
    const read = readTime(`${phrase} ${text}`, NOW, ZONE).map((one) => [local(one.due), one.text]);
    assert.deepEqual(read, [[PHRASES[phrase], text]]);
  });
  fc.assert(whole, { seed: 18, numRuns: 150 });
  for (const [phrase, text] of [
    ["30m", "5 things for monday"],
    ["2h", "5 minutes of stretching"],
    ["30m", "2 hours are up"],
    ["2d", "9 tests fail"],
    ["tomorrow 9:00", "friday 10:00 is the meeting"],
    ["18:00", "friday's numbers"],
    ["every friday 16:00", "monday needs 3 slides"],
  ]) {
    assert.deepEqual(
      readTime(`${phrase} ${text}`, NOW, ZONE).map((one) => one.text),
      [text],
    );
  }
});

test("a time that can mean two things has both readings", () => {
  for (const [input, ...both] of [
    ["3/4 x", "04-03 09:00 x", "03-04 09:00 x"],
    ["tomorrow 3 x", "01-12 03:00 x", "01-12 15:00 x"],
    ["next friday x", "01-15 09:00 x", "01-22 09:00 x"],
    ["18:00 friday x", "01-15 18:00 x", "01-11 18:00 friday x"],
  ]) {
    assert.deepEqual(
      readTime(input, NOW, ZONE).map(({ due, text }) => `${local(due)} ${text}`),
      both,
    );
  }
});

test("a time that is past or can't be read is refused", () => {
  const refusals = {
    past: ["today 9:00", "2020-01-01", "0m"],
    "can't read": [
      "soon",
      "25:00",
      "9:75",
      "13pm",
      "31 feb",
      "in 5",
      "-5m",
      "every 0m",
      'every "61 * * * *"',
      'every "0 0 31 2 *"',
    ],
    "five fields": ['every "* * * * * *"'],
    "ten years": ["99999999999w"],
  };
  for (const [why, phrases] of Object.entries(refusals)) {
    for (const phrase of phrases) assert.throws(() => readTime(`${phrase} x`, NOW, ZONE), new RegExp(why), phrase);
  }
});

test("lists and ranges of weekdays, and the shortest gap of a rule", () => {
  const dates = (phrase) =>
    times(phrase, NOW, 4)
      .map((at) => local(at).slice(3, 5))
      .join(" ");
  assert.equal(dates("every tue, thu and sat 9"), "12 14 16 19");
  assert.equal(dates("every fri-mon 9"), "15 16 17 18");
  for (const [cron, minutes] of [
    ["*/5 * * * *", 5],
    ["*/7 * * * *", 4],
    ["0,58 9,10 * * 1", 2],
  ]) {
    assert.equal(shortestGap({ cron }, NOW), minutes * 60_000, cron);
  }
});

test("rules that release 0.2.0 stored keep their times", () => {
  for (const [rule, next] of [
    [{ cron: "0 9 * * 1-5" }, "01-12 09:00"],
    [{ ms: 7_200_000 }, "01-11 16:00"],
    [{ days: 3, minute: 480 }, "01-14 08:00"],
  ]) {
    assert.equal(local(nextTime({ due: NOW, zone: ZONE, rule }, NOW)), next);
  }
});

test("a time that summer time skips or repeats fires once", () => {
  for (const phrase of ["every day 2:30", "every 1d at 2:30"]) {
    const from = (date) => times(phrase, Date.parse(date), 3).map((at) => local(at));
    assert.deepEqual(
      from("2027-03-26T12:00Z").map((time) => time.replace("03:00", "03:30")),
      ["03-27 02:30", "03-28 03:30", "03-29 02:30"],
    );
    assert.deepEqual(from("2027-10-29T12:00Z"), ["10-30 02:30", "10-31 02:30", "11-01 02:30"]);
  }
});

test("around a change of the clocks, a daily job fires once a day, however late each firing is", () => {
  const change = fc.constantFrom(
    ["Europe/Berlin", "2027-03-28"],
    ["Europe/Berlin", "2027-10-31"],
    ["America/New_York", "2027-03-14"],
    ["America/New_York", "2027-11-07"],
    ["Australia/Lord_Howe", "2027-04-04"],
    ["Australia/Lord_Howe", "2027-10-03"],
  );
  const form = fc.constantFrom("every day", "every 1d at");
  const daily = fc.property(change, form, fc.nat(3), fc.nat(59), fc.nat(90), ([zone, date], every, h, m, late) => {
    const clock = `0${h}:${String(m).padStart(2, "0")}`;
    const [job] = readTime(`${every} ${clock}`, Date.parse(date) - 2 * DAY, zone);
    for (let day = 0; day < 4; day++) {
      const next = nextTime(job, job.due + late * 60_000);
      assert.ok(Math.abs(next - job.due - DAY) <= 3_600_000, `${local(job.due, zone)} to ${local(next, zone)}`);
      job.due = next;
    }
    assert.equal(local(job.due, zone).slice(6), clock);
  });
  fc.assert(daily, { seed: 18, numRuns: 80 });
});
