// Finding things on this machine: folders, programs, and whether a path lies inside another.
import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { delimiter, isAbsolute, relative, resolve, sep } from "node:path";
import { typedPath, WINDOWS } from "./base-paths.ts";

/** The bare name comes last on Windows, since npm puts a shell script of that name beside each `.cmd`. */
const PROGRAM_ENDINGS = WINDOWS ? [".com", ".exe", ".bat", ".cmd", ""] : [""];

/** The real path, if it leads to a folder. */
export function realFolder(path: string): string | undefined {
  try {
    return statSync(path).isDirectory() ? realpathSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/** `path` relative to `folder`, or undefined when it lies outside the folder. Symlinks are not followed. */
export function inside(folder: string, path: string): string | undefined {
  const way = relative(folder, path);
  return way.split(sep)[0] === ".." || isAbsolute(way) ? undefined : way;
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The program that a name or a path stands for. */
export function findProgram(name: string): string | undefined {
  // Windows allows quotes around a folder in PATH, and an empty entry there does not mean the working folder.
  const entries = process.env.PATH?.split(delimiter) ?? [];
  const dirs = WINDOWS ? entries.filter(Boolean).map((dir) => dir.replaceAll('"', "")) : entries;
  const paths = /[/\\]/.test(name) ? [typedPath(name, ".")] : dirs.map((dir) => resolve(dir, name));
  return paths.flatMap((path) => PROGRAM_ENDINGS.map((ending) => path + ending)).find(isProgram);
}
