// Finding things on this machine: folders, programs, and whether a path lies inside another.
import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { delimiter, isAbsolute, relative, resolve, sep } from "node:path";
import { typedPath } from "./base-paths.ts";

/** The real path, if it leads to a folder. */
export function realFolder(path: string): string | undefined {
  try {
    return statSync(path).isDirectory() ? realpathSync(path) : undefined;
  } catch {
    return undefined;
  }
}

/** The way from `folder` to `path`, or undefined when that lies outside it. Symlinks are not followed. */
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
  if (/[/\\]/.test(name)) return [typedPath(name, ".")].find(isProgram);
  const dirs = process.env.PATH?.split(delimiter) ?? [];
  const endings = process.platform === "win32" ? [".exe", ""] : [""];
  return dirs.flatMap((dir) => endings.map((ending) => resolve(dir, name + ending))).find(isProgram);
}
