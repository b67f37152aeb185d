import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { nextTime } from "../lib/when-calendar.ts";
import { describeReadings, readEnd, readTimedText } from "../lib/when-phrase.ts";

const ZONE = "Europe/Berlin";
/** A Monday, at 14:00 in Berlin. */
const NOW = Date.parse("2027-01-11T13:00Z");
const local = (at) => new Date(at).toLocaleString("sv", { timeZone: ZONE }).slice(5, 16);

/** Up to three times of each reading, and its text unless that is "check it". A "?" marks a lone one that is asked. */
function read(input, now = NOW) {
  try {
    const readings = readTimedText(input, now, ZONE);
    assert.equal(
      new Set(describeReadings(readings, ZONE).map((line, i) => line + readings[i].text)).size,
      readings.length,
    );
    const shown = readings.map((reading) => {
      const times = [reading.due];
      while (times.length < 3 && times.at(-1)) times.push(nextTime(reading, times.at(-1)));
      const text = reading.text === "check it" ? "" : ` [${reading.text}]`;
      return times.filter(Boolean).map(local).join(", ") + text;
    });
    return shown.join(" | ") + (readings.length === 1 && readings[0].unsure ? " ?" : "");
  } catch (error) {
    return error.message;
  }
}

/** Each row is the phrases that mean the same, and then what they mean. */
function table(name, rows, { text = " check it", now = NOW } = {}) {
  test(name, () => {
    const lines = rows.trim().split("\n");
    const wrong = lines.flatMap((line) => {
      const [phrases, meaning] = line.trim().split(" => ");
      const results = phrases.split(" · ").map((phrase) => [phrase, read(phrase + text, now)]);
      return results.filter(([, result]) => result !== meaning).map((pair) => `${pair.join(" => ")}, not ${meaning}`);
    });
    assert.deepEqual(wrong, []);
  });
}

table(
  "lengths of time are read whole",
  `in an hour and a half · in one and a half hours · 1h30 · 1,5h · in 1 1/2 hours · 1½h · in ninety minutes => 01-11 15:30
  in 1 hour, 30 minutes · in an hour and thirty minutes · 1 hr 30 mins · in 1 hour & 30 min => 01-11 15:30
  in 2 hours and a half · in two and a half hours · in 2.5 hours => 01-11 16:30
  in a couple of hours · 2 hours from now · in about 2 hours · +2h · after two hours · in 2 hours or so · in 2 hours time => 01-11 16:00
  in a quarter of an hour · in fifteen minutes · in 15 min. => 01-11 14:15
  in three quarters of an hour · in forty-five minutes => 01-11 14:45
  in a half hour · half an hour => 01-11 14:30
  in a day and a half => 01-13 02:00
  in a fortnight · in two weeks => 01-25 14:00
  in a month · 1mo => 02-11 14:00
  in 6 months · in half a year => 07-11 14:00
  in 2 days in the evening · at 6pm in 2 days · 2 days from now at 18:00 => 01-13 18:00
  a week from friday · next week friday · friday next week => 01-22 09:00`,
);

table(
  "times of day and days are read whole, in any order",
  `at 9 tonight · tonight at 9 · 9 this evening · at 9 in the evening · at 9 at night · at nine tonight · 9p => 01-11 21:00
  today at 9 · at 9 p.m. · @9pm · around 9pm · 9pm sharp · at 2100 · at 21h · nine pm · 9 o’clock tonight => 01-11 21:00
  tonight at 1 · at 1 tonight · tonight at 1am · at 1 in the morning · at 01:00 => 01-12 01:00
  tonight at 12 · midnight · midnight tonight · today at midnight · 12 midnight · at 24:00 => 01-12 00:00
  friday night at midnight · friday night at 12 => 01-16 00:00
  friday night at 2 => 01-16 02:00
  at 4:15pm · at 4:15 this afternoon · quarter past 4 pm · at 415pm · 4 15 pm · at 16h15 => 01-11 16:15
  half past 9 tomorrow · tomorrow at nine thirty · tomorrow morning at 9:30 · at 9:30 tomorrow morning => 01-12 09:30
  quarter to 10 tomorrow => 01-12 09:45
  at 7 tomorrow evening · tomorrow at 7 in the evening · tomorrow, 7pm => 01-12 19:00
  tomorrow at 12 noon · midday tomorrow => 01-12 12:00
  the day after tomorrow · on the 13th · wed 13th · Wednesday, Jan 13 · wed 13 jan · the 13th of January => 01-13 09:00
  this weekend => 01-16 09:00
  on the last day of the month · at the end of the month => 01-31 09:00
  on the 5th · the 5th of next month · next month on the 5th · 5.2.27 · 2027/02/05 => 02-05 09:00
  tomorrow at 9am and 6pm · tomorrow at 9 and 6 => 01-12 09:00, 01-12 18:00`,
);

table(
  "a zone is part of the time",
  `9am PST · 9am pst · noon ET · 9am Pacific time · 9am America/Los_Angeles · 9am UTC-8 · 9am (PST) => 01-11 18:00
  17:00 UTC · 5pm GMT · noon EST · noon New York time · 2027-01-11T17:00:00Z · 2027-01-11T22:30+05:30 => 01-11 18:00
  6pm my time · 6pm CET · 5pm London time => 01-11 18:00
  tomorrow 9am Tokyo time · 9am JST tomorrow => 01-12 01:00
  1 Jul 9am PST => 07-01 18:00
  9am CST => 01-11 16:00 | 01-12 02:00
  9am in Tokyo => 01-12 01:00 | 01-12 09:00 [in Tokyo check it]
  9am UTC+19 => I don't know that offset. Name the zone, as in Europe/Berlin`,
);

table(
  "repeats are read whole",
  `every weekday 9am PST => 01-11 18:00, 01-12 18:00, 01-13 18:00
  every night at 2 · every day at 2am · every day at 2 at night · daily at 02:00 => 01-12 02:00, 01-13 02:00, 01-14 02:00
  every night at 11 · at 11pm every day · 11pm daily · every evening at 11 => 01-11 23:00, 01-12 23:00, 01-13 23:00
  every day at midnight · every midnight => 01-12 00:00, 01-13 00:00, 01-14 00:00
  every friday night at 2 => 01-16 02:00, 01-23 02:00, 01-30 02:00
  every day at 9am and 6pm · every day at 9 and 6 · every day 9:00, 18:00 => 01-11 18:00, 01-12 09:00, 01-12 18:00
  every day at 9:15, noon and 17:45 => 01-11 17:45, 01-12 09:15, 01-12 12:00
  every 30m for 3 hours · every half hour => 01-11 14:30, 01-11 15:00, 01-11 15:30
  every 30m for an hour · every 30m until 3pm · every 30m 2 times · every 30m for the next hour => 01-11 14:30, 01-11 15:00
  every day at 9 until wednesday · every morning for 2 days => 01-12 09:00, 01-13 09:00
  every day at 9 starting friday · every 1d at 9 from friday => 01-15 09:00, 01-16 09:00, 01-17 09:00
  every 30m starting at 3pm for an hour => 01-11 15:00, 01-11 15:30
  every day at 9 starting friday for 2 days => 01-15 09:00, 01-16 09:00
  every 2h starting at 5pm => 01-11 17:00, 01-11 19:00, 01-11 21:00
  every 2h from 9 to 5 · every 2 hours between 9am and 5pm · every 2h 9-17 on weekdays => 01-11 15:00, 01-11 17:00, 01-12 09:00
  every weekday every 2h from 9 to 17 => 01-11 15:00, 01-11 17:00, 01-12 09:00
  every 12h on weekends => 01-16 00:00, 01-16 12:00, 01-17 00:00
  every hour at :15 · every hour at 15 past => 01-11 14:15, 01-11 15:15, 01-11 16:15
  every day except tuesday at 9 · every day at 9 except tue · every wed thu fri · every wed through fri => 01-13 09:00, 01-14 09:00, 01-15 09:00
  every other day at 9 => 01-13 09:00, 01-15 09:00, 01-17 09:00
  every other friday · every 2 weeks on friday at 9 · every second friday => 01-15 09:00, 01-29 09:00, 02-12 09:00
  fridays at 9 · weekly on friday · at 9 on fridays · every week on fri => 01-15 09:00, 01-22 09:00, 01-29 09:00
  every month on the last day · every last day of the month · every month on the 31st => 01-31 09:00, 02-28 09:00, 03-31 09:00
  every month on the 30th · every 30th of the month · on the 30th of every month => 01-30 09:00, 02-28 09:00, 03-30 09:00
  every month on the 1st and 15th · every 1st and 15th at 9 => 01-15 09:00, 02-01 09:00, 02-15 09:00
  every first monday of the month · every month on the first monday => 02-01 09:00, 03-01 09:00, 04-05 09:00
  every last friday of the month => 01-29 09:00, 02-26 09:00, 03-26 09:00
  every month on the last working day => 01-29 09:00, 02-26 09:00, 03-31 09:00
  every 3 months · every quarter => 04-01 09:00, 07-01 09:00, 10-01 09:00
  every year on 24 Dec · every Dec 24 => 12-24 09:00, 12-24 09:00, 12-24 09:00
  every 2h until 3pm => That ends before its first time`,
);

table(
  "a phrase with two meanings has both",
  `at 4:15 · quarter past four => 01-12 04:15 | 01-11 16:15
  at 7:30 => 01-11 19:30 | 01-12 07:30
  friday at midnight => 01-16 00:00 | 01-15 00:00
  every friday at midnight => 01-16 00:00, 01-23 00:00, 01-30 00:00 | 01-15 00:00, 01-22 00:00, 01-29 00:00`,
);

table(
  "the 30th is asked about in February",
  `on the 30th · the 30th => 02-28 09:00 | 03-30 09:00
  30 feb => I can't read that time
  every month on the 30th => 02-28 09:00, 03-30 09:00, 04-30 09:00`,
  { now: Date.parse("2027-02-10T13:00Z") },
);

table("after midnight, tonight is the night that has begun", "tonight at 2 => 01-12 02:00", {
  now: Date.parse("2027-01-11T23:30Z"),
});

table(
  "no word of the text is taken for a time, and no part of a time is left in the text unasked",
  `12:00 eat lunch => 01-12 12:00 [eat lunch]
  9am morning report => 01-12 09:00 [morning report]
  9am src/main.ts again => 01-12 09:00 [src/main.ts again]
  9am CT scan => 01-11 16:00 [scan] | 01-12 09:00 [CT scan]
  tomorrow 2h review => 01-12 09:00 [2h review] ?
  tomorrow about one thing => 01-12 09:00 [about one thing]
  every 1h 2-3 lines of news => 01-11 15:00, 01-11 16:00, 01-11 17:00 [2-3 lines of news]
  every 1h from 2 repos pull => 01-11 15:00, 01-11 16:00, 01-11 17:00 [from 2 repos pull]
  every 1h for a second opinion => 01-11 15:00, 01-11 16:00, 01-11 17:00 [for a second opinion]
  every 1h friday report => 01-11 15:00, 01-11 16:00, 01-11 17:00 [friday report] ?
  tomorrow 9-10am call => 01-12 09:00 [9-10am call] ?
  tomorrow 1. call => 01-12 09:00 [1. call]
  9am test it => 01-12 09:00 [test it]
  10m a second look => 01-11 14:10 [a second look]
  at 9 second try => 01-12 09:00 [second try]
  1h and then deploy => 01-11 15:00 [and then deploy]
  tomorrow 50 tests fail => 01-12 09:00 [50 tests fail]
  tomorrow: 10 tests fail => 01-12 09:00 [10 tests fail]
  tomorrow one more try => 01-12 09:00 [one more try]
  tomorrow 10 tests fail => 01-12 10:00 [tests fail] | 01-12 09:00 [10 tests fail]
  at 9, 3 tests fail => 01-12 09:00 [3 tests fail]
  every month first pay rent => 02-01 09:00, 03-01 09:00, 04-01 09:00 [first pay rent]
  every 1h for each PR run it => 01-11 15:00, 01-11 16:00, 01-11 17:00 [for each PR run it]
  every 1h until it passes run it => 01-11 15:00, 01-11 16:00, 01-11 17:00 [until it passes run it]
  tomorrow after lunch call => 01-12 09:00 [after lunch call] ?
  monday and thursday call => 01-18 09:00 [and thursday call] ?
  monday week call => 01-18 09:00 [week call] ?
  friday after next call => 01-15 09:00 [after next call] ?
  march 3 next year call => 03-03 09:00 [next year call] ?
  tomorrow late afternoon call => 01-12 09:00 [late afternoon call] ?
  tomorrow pm call => 01-12 09:00 [pm call] ?
  tomorrow at dawn call => 01-12 09:00 [at dawn call] ?
  tomorrow at the same time call => 01-12 09:00 [at the same time call] ?
  every 1h up to 5 times call => 01-11 15:00, 01-11 16:00, 01-11 17:00 [up to 5 times call] ?
  every day at 9 apart from sunday call => 01-12 09:00, 01-13 09:00, 01-14 09:00 [apart from sunday call] ?
  every day weekdays only call => 01-12 09:00, 01-13 09:00, 01-14 09:00 [weekdays only call] ?
  in 2 hours time to go => 01-11 16:00 [time to go]
  9am am I done => 01-12 09:00 [am I done]
  9am week.md again => 01-12 09:00 [week.md again]
  at 9 or 10 call => 01-12 09:00 [or 10 call] ?
  9am Narnia time call => 01-12 09:00 [Narnia time call] ?
  in 1 hour 30 call => 01-11 15:00 [30 call] ?
  friday 14 jan call => 01-15 09:00 [14 jan call] ?
  tomorrow call Ann at 5pm => 01-12 17:00 [call Ann] | 01-12 09:00 [call Ann at 5pm]
  call Ann in 20 minutes => 01-11 14:20 [call Ann] ?`,
  { text: "" },
);

test("the end of a stretch is a length or a time", () => {
  const ends = (input) => readEnd(input, NOW, ZONE).map(local).join(" | ");
  for (const input of ["2 hours", "2H", "for two hours", "1h 60min", "until 4pm", "till 16:00", "16:00"]) {
    assert.equal(ends(input), "01-11 16:00", input);
  }
  assert.equal(ends("for the rest of the day"), "01-12 00:00");
  assert.equal(ends("until tomorrow"), "01-12 09:00");
  assert.equal(ends("until 4"), "01-12 04:00 | 01-11 16:00");
  for (const input of ["soon", "30", "0m", "2h please go", "until every day", "999 years"])
    assert.equal(ends(input), "");
});

test("any run of time words is read or refused in our own words, and the text keeps its end", () => {
  const words = `every at in on the and a half for until from to except starting other last first next day night month
    week year friday weekday tomorrow tonight midnight noon feb 0 1 9 12 24 31 99 30th 0th 45th 9am 4:15 2h 0m 30m 3/4
    9-5 times PST CST UTC+2 * , : quarter past hour months 1e9 constructor`.split(/\s+/);
  const phrase = fc.array(fc.constantFrom(...words), { maxLength: 7 });
  const sound = fc.property(fc.constantFrom("", "every "), phrase, (start, picked) => {
    let readings = [];
    try {
      readings = readTimedText(`${start}${picked.join(" ")} check it`, NOW, ZONE);
    } catch (error) {
      assert.equal(error.constructor, Error, error.stack);
      assert.doesNotMatch(error.message, /^Cron|Invalid/);
    }
    for (const { due, text } of readings) assert.ok(due > NOW && text.endsWith("check it"));
  });
  fc.assert(sound, { seed: 25, numRuns: 1000 });
});

test("a long run of one thing is read no further than a phrase can reach", () => {
  for (const piece of ["1", "1h", " ", "9am and ", "mon,", "1h and ", "at ", "* "]) {
    for (const start of ["", "every ", "2h x"]) {
      assert.equal(typeof read(`${start}${piece.repeat(100_000)} end`), "string");
    }
  }
});
