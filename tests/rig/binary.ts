// Pi as it is released: one file, compiled with Bun. It has Bun's modules, and loads extensions in a way of its own.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type HostName, MODULES, PACKAGES } from "./pi.ts";

const ARCH = process.arch === "arm64" ? "aarch64" : process.arch;
const BUN = join(MODULES, "@oven", `bun-${process.platform}-${ARCH}`, "bin", "bun");

/** As in each host's `build:binary` script. */
const FLAGS = {
  old: [],
  new: ["--no-compile-autoload-bunfig", "--no-compile-autoload-dotenv", "--compile-autoload-package-json"],
};

/** A test's options, which skip it where tests/hosts has no Bun. */
export const needsBun = { skip: !existsSync(BUN) && "Bun is not installed for this system" };

/** Builds the host in `folder`, and returns the path for the option `binary`. */
export function compile(host: HostName, folder: string): string {
  const [source, binary] = [PACKAGES[host], join(folder, "pi")];
  const entry = join(source, "dist", "bun", "cli.js");
  // The old host's Mistral client imports a package that npm does not install with it. No test reaches that client.
  mkdirSync(join(folder, "@opentelemetry"));
  writeFileSync(join(folder, "@opentelemetry", "api.js"), "module.exports = {};");
  const options = { cwd: folder, env: { ...process.env, NODE_PATH: folder }, stdio: "pipe" } as const;
  execFileSync(BUN, ["build", "--compile", ...FLAGS[host], entry, "--outfile", binary], options);
  // The binary looks for these beside itself.
  symlinkSync(join(source, "package.json"), join(folder, "package.json"));
  symlinkSync(join(source, "dist", "modes", "interactive", "theme"), join(folder, "theme"));
  return binary;
}
