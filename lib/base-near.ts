// Finds the word that a mistyped one was meant to be.

/** How many characters must be inserted, removed, replaced or swapped with the next to turn `a` into `b`. */
function distance(a: string, b: string): number {
  let before: number[] = [];
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const inserted = (next[j] ?? 0) + 1;
      const removed = (row[j + 1] ?? 0) + 1;
      const replaced = (row[j] ?? 0) + Number(a[i] !== b[j]);
      const crossed = i > 0 && j > 0 && a[i] === b[j - 1] && a[i - 1] === b[j];
      const swapped = crossed ? (before[j - 1] ?? 0) + 1 : replaced;
      next.push(Math.min(inserted, removed, replaced, swapped));
    }
    [before, row] = [row, next];
  }
  return row[b.length] ?? 0;
}

/** The known word that is one edit away from `typed`, or two if the word is long. Case is ignored. */
export function nearest(typed: string, known: string[]): string | undefined {
  if (typed.length > 40) return undefined;
  const gap = (word: string): number => distance(typed.toLowerCase(), word.toLowerCase());
  const near = known.filter((word) => gap(word) <= (word.length > 6 ? 2 : 1));
  return near.sort((a, b) => gap(a) - gap(b))[0];
}
