// No input makes a parser of ours throw by accident, hang, or grow faster than the input.
import assert from "node:assert/strict";
import { test } from "node:test";
import { createContext, Script } from "node:vm";
import fc from "fast-check";
import { COMMON, PARSERS, type Parser } from "./rig/parsers.ts";

/** `FUZZ_ROUNDS=100` tries a hundred times as many inputs. */
const ROUNDS = Number(process.env.FUZZ_ROUNDS) || 1;
/** A linear parser reads this many characters in a fraction of a second, and a quadratic one takes minutes. */
const LONG = 400_000;
const TIMEOUT_MS = 30_000;
const CALL = new Script("work()");
const context = createContext();

function readAll({ readers, refusal }: Parser, input: string): void {
  for (const read of readers) {
    let output: unknown;
    try {
      output = read(input);
    } catch (error: any) {
      if (error.constructor !== Error || !refusal?.test(error.message)) throw error;
    }
    const size = JSON.stringify(output)?.length ?? 0;
    assert.ok(size <= 30 * input.length + 1000, `${input.length} characters became ${size}`);
  }
}

/** Unlike a test's own timeout, this one interrupts a regular expression. */
function assertSound(parser: Parser, input: string): void {
  context.work = () => readAll(parser, input);
  CALL.runInContext(context, { timeout: TIMEOUT_MS });
}

for (const [name, parser] of Object.entries(PARSERS)) {
  const opening = fc.constantFrom("", ...parser.openings);
  const piece = fc.oneof({ arbitrary: fc.constantFrom(...parser.pieces), weight: 2 }, fc.constantFrom(...COMMON));
  const pieces = (minLength: number, maxLength: number) =>
    fc.array(piece, { minLength, maxLength, size: "max" }).map((some) => some.join(""));

  test(`${name}: any mix of the grammar's pieces is read or refused`, () => {
    const property = fc.property(opening, pieces(0, 16), (start, rest) => assertSound(parser, start + rest));
    fc.assert(property, { seed: 7, numRuns: 150 * ROUNDS });
  });

  test(`${name}: a long repetition is read in linear time`, () => {
    const check = (start: string, unit: string, end: string) =>
      assertSound(parser, start + unit.repeat(LONG / unit.length) + end);
    const examples = parser.hardShapes ?? [];
    const options = { seed: 7, numRuns: examples.length + 4 * ROUNDS, examples, endOnFailure: true };
    fc.assert(fc.property(opening, pieces(1, 2), pieces(0, 2), check), options);
  });
}
