// Which of the two Pi hosts this machine can run.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { HOSTS, type HostName } from "../tests/rig/pi.ts";

/** The new host needs Node 22.19. Asking the binary also finds out whether it runs here at all. */
export function bestHost(): HostName {
  const [node, cli] = HOSTS.new;
  const { stdout } = spawnSync(node, ["--version"], { encoding: "utf8" });
  const [major = 0, minor = 0] = (stdout?.match(/\d+/g) ?? []).map(Number);
  return existsSync(cli) && (major > 22 || (major === 22 && minor >= 19)) ? "new" : "old";
}
