// Which file Pi's tools take a path to mean, on the old host (@mariozechner) and the new one (@earendil-works).

import { existsSync, readlinkSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, isAbsolute, join, posix, resolve, win32 } from "node:path";
import { fileURLToPath } from "node:url";
import { expandHome, WINDOWS } from "./base-paths.ts";

/** A drive as Git Bash, WSL and Cygwin spell it: `/c/x`, `/mnt/c/x` and `/cygdrive/c/x`. */
const SHELL_DRIVE = /^\/(?:mnt\/|cygdrive\/)?([a-z])(?:\/([^\\]*))?$/i;

const ODD_SPACES = /[\u00A0\u2000-\u200A\u202F\u205F\u3000]/g;

/** Both hosts drop a leading `@`, turn odd spaces into plain ones, and expand `~`. */
function expand(path: string, windows = false, home = homedir()): string {
  return expandHome(path.replace(/^@/, "").replace(ODD_SPACES, " "), windows, home);
}

/** The absolute path that the new host takes `path` to mean. Symlinks are not followed. */
export function resolvePath(path: string, cwd: string, windows = WINDOWS, home = homedir()): string {
  let plain = expand(path, windows, home);
  if (windows) {
    plain = plain.replace(SHELL_DRIVE, (_, drive: string, rest = "") => `${drive.toUpperCase()}:/${rest}`);
  }
  try {
    if (plain.startsWith("file://")) plain = fileURLToPath(plain, { windows });
  } catch {
    // Pi's tool fails on such a URL too, so it opens no file.
  }
  return (windows ? win32 : posix).resolve(cwd, plain);
}

/**
 * The absolute path that the old host takes `path` to mean. That host knows no URLs or shell drives.
 * It hands an absolute path to the system as it is, where `link/..` follows the link first.
 */
export function resolveLiterally(path: string, cwd: string): string {
  const plain = expand(path);
  return isAbsolute(plain) ? plain : resolve(cwd, plain);
}

/** The name that Pi's `read` opens. For a missing file, it tries the spellings of macOS screenshots, in this order. */
export function spellingRead(path: string): string {
  const curly = (name: string): string => name.replaceAll("'", "\u2019");
  const narrowSpace = path.replace(/ (?=[AP]M\.)/gi, "\u202F");
  const decomposed = path.normalize("NFD");
  const spellings = [path, narrowSpace, decomposed, curly(path), curly(decomposed)];
  return spellings.find((name) => existsSync(name)) ?? path;
}

/** The path with symlinks followed, even to a file that does not exist yet. `links` ends a loop of symlinks. */
export function realPath(path: string, links = { left: 40 }): string {
  try {
    return realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
  }
  const folder = realPath(dirname(path), links);
  const file = join(folder, basename(path));
  try {
    const target = readlinkSync(file);
    return links.left-- > 0 ? realPath(resolve(folder, target), links) : file;
  } catch {
    return file;
  }
}
