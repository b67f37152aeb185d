// On Windows, a virus scanner or an indexer holds a file open for a moment, and meanwhile it cannot be replaced.
// The same happens on a Windows drive under WSL, and on network shares, so every system retries.
import { dirname } from "node:path";

const LOCKED_CODES = ["EPERM", "EBUSY", "EACCES"];
const RETRY_DELAYS_MS = [5, 15, 30, 50, 100, 200, 300, 300];

/** Folders where retrying did not help, and nothing has worked since. A read-only one must not stall every call. */
const refusingFolders = new Set<string>();

/** Runs an operation on `path`, and retries for a second while the file is locked. The process waits meanwhile. */
export function retryWhileLocked<T>(path: string, operation: () => T): T {
  const folder = dirname(path);
  for (let attempt = 0; ; attempt++) {
    try {
      const result = operation();
      refusingFolders.delete(folder);
      return result;
    } catch (error) {
      if (!LOCKED_CODES.includes((error as NodeJS.ErrnoException).code ?? "")) throw error;
      if (attempt === RETRY_DELAYS_MS.length) refusingFolders.add(folder);
      if (refusingFolders.has(folder)) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_DELAYS_MS[attempt]);
    }
  }
}
