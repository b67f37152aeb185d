// Installs the development packages where they are missing or older than their lockfile.
import { spawnSync } from "node:child_process";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const folders = [root, join(root, "tests", "hosts")];
if (process.argv.includes("--slow")) folders.push(join(root, "tests", "neighbours"));

for (const cwd of folders) {
  const stamp = join(cwd, "node_modules", ".package-lock.json");
  if (existsSync(stamp) && statSync(stamp).mtimeMs >= statSync(join(cwd, "package-lock.json")).mtimeMs - 5000) continue;
  const { status } = spawnSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error", {
    cwd,
    shell: true,
    stdio: ["ignore", 2, 2],
  });
  if (status !== 0) process.exit(status ?? 1);
}
