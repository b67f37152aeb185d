// The paths that a service file can name: those that outlast a reboot, and an upgrade of Node or Pi.
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { findProgram } from "./base-lookup.ts";
import { packagePath } from "./base-paths.ts";

/** fnm makes such a link for each shell, in a place that a reboot empties. */
const FNM_SHELL_LINK = /^.*[/\\]fnm_multishells[/\\][^/\\]+/;
/** The group is nvm's own folder. */
const NVM_VERSION = /^(.*)\/versions\/node\/v[^/]+\//;

/** A folder of one version, and the link that follows upgrades. */
const LINKS: [versioned: RegExp, lasting: string][] = [
  [/node-versions([/\\])[^/\\]+[/\\]installation/, "aliases$1default"], // fnm
  [/\/Cellar\/([^/]+)\/[^/]+/, "/opt/$1"], // Homebrew
  [/^(\/snap\/[^/]+)\/\d+/, "$1/current"], // Snap
];
/** The programs of one version, and the shims that pick a version each time they run. */
const SHIMS: [versioned: RegExp, lasting: string][] = [
  [/\/tools\/image\/(?:node|npm|pnpm|yarn)\/[^/]+\/bin(?=\/|$)/, "/bin"], // Volta
  [/\/installs\/[^/]+\/[^/]+\/bin(?=\/|$)/, "/shims"], // mise and asdf
  [/\\installs\\[^\\]+\\[^\\]+(?=(?:\\[^\\]+)?$)/, "\\shims"], // mise on Windows
];

function isSameFile(one: string, other: string): boolean {
  return existsSync(one) && existsSync(other) && realpathSync(one) === realpathSync(other);
}

/** A path to the same file or folder that survives a reboot and an upgrade, if there is one. */
export function lastingPath(given: string): string {
  const path = given.replace(FNM_SHELL_LINK, (link) => (existsSync(link) ? realpathSync(link) : link));
  // A link to another version is of no use: Pi may not be installed there.
  const links = LINKS.map((rule) => path.replace(...rule)).filter((link) => isSameFile(link, path));
  const shims = SHIMS.map((rule) => path.replace(...rule)).filter((shim) => existsSync(shim));
  return [...links, ...shims].find((other) => other !== path) ?? path;
}

/** Where a program is for nvm's default version, if it is there. */
export function findUnderNvm(nvmExec: string, name: string): string | undefined {
  const env = { ...process.env, NODE_VERSION: "default" };
  const { status, stdout } = spawnSync(nvmExec, ["sh", "-c", 'command -v "$0"', name], { env, encoding: "utf8" });
  return status === 0 ? stdout.trim() : undefined;
}

interface Programs {
  /** What runs `pi-telegram`. */
  command: string[];
  pi: string;
  env: Record<string, string>;
}

/** How a service reaches this command and `pi`. */
export function lastingPrograms(pi: string, node = process.execPath): Programs {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  const env = { PATH: folders.map(lastingPath).join(delimiter) };
  const script = packagePath("bin", "pi-telegram.js");
  // Installed with `npm -g`, this package is inside the folder of Node's version, and so has a shim of its own.
  const installed = findProgram(join(dirname(node), "pi-telegram"));
  const isGlobal = installed !== undefined && isSameFile(installed, script);

  // nvm has neither links nor shims. Its `nvm-exec` runs a program under the version that NODE_VERSION names.
  const nvmDir = NVM_VERSION.exec(node)?.[1];
  const nvmExec = nvmDir && join(nvmDir, "nvm-exec");
  if (nvmExec && findUnderNvm(nvmExec, "node") === node) {
    return {
      command: isGlobal ? [nvmExec, "pi-telegram"] : [nvmExec, "node", script],
      pi: dirname(pi) === dirname(node) ? basename(pi) : lastingPath(pi),
      env: { ...env, NODE_VERSION: "default" },
    };
  }
  const shim = isGlobal && lastingPath(installed);
  const command = shim && shim !== installed ? [shim] : [lastingPath(node), lastingPath(script)];
  return { command, pi: lastingPath(pi), env };
}
