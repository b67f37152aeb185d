// The programs of the machine that some tests need.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export function onPath(name: string): string | undefined {
  return process.env.PATH?.split(delimiter)
    .map((dir) => join(dir, name))
    .find(existsSync);
}

/** A test's options, which skip it with the reason when a program is missing. */
export function needs(...programs: string[]): { skip: string | false } {
  const absent = programs.filter((name) => !onPath(name));
  return { skip: absent.length > 0 && `${absent.join(", ")} not installed` };
}
