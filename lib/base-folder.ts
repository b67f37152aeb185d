// The session's folder can be removed or renamed while Pi runs, as a git worktree often is.
import { realFolder } from "./base-lookup.ts";
import { shortPath } from "./base-text.ts";

/** Returns the session's folder, or throws with the way out when it is gone. */
export function existingFolder(cwd: string): string {
  if (realFolder(cwd)) return cwd;
  throw new Error(`The session's folder, ${shortPath(cwd)}, is gone. Put it back, or /open another.`);
}
