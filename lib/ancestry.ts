// Whether this process still runs under another.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

function parentOf(pid: number): number {
  if (process.platform === "linux")
    return Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
  return Number(execFileSync("ps", ["-o", "ppid=", "-p", String(pid)], { encoding: "utf8", stdio: "pipe" }));
}

/** Where the system does not tell, the answer is yes. */
export function runsUnder(ancestor: number): boolean {
  if (!Number.isInteger(ancestor) || ancestor <= 1) return true;
  try {
    for (let pid = process.ppid; pid > 1; pid = parentOf(pid)) if (pid === ancestor) return true;
    return false;
  } catch {
    return true;
  }
}
