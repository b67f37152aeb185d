// A copy of the extension with another list of features.
import { cpSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { ROOT } from "./pi.ts";

/** `files` are written over the copy, by their paths in it. Returns its folder, which goes when the process ends. */
export function copyWith(files: Record<string, string>): string {
  const copy = realpathSync(mkdtempSync(join(tmpdir(), "pi-telegram-copy-")));
  process.on("exit", () => rmSync(copy, { recursive: true }));
  for (const name of ["index.ts", "package.json"]) cpSync(join(ROOT, name), join(copy, name));
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  mkdirSync(join(copy, "lib"));
  // Only the top domain leads to the list of features. The others are linked, which spares Pi compiling them again.
  for (const name of readdirSync(join(ROOT, "lib"))) {
    const place = name.startsWith("app-") ? cpSync : symlinkSync;
    place(join(ROOT, "lib", name), join(copy, "lib", name));
  }
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(copy, path)), { recursive: true });
    writeFileSync(join(copy, path), text);
  }
  return copy;
}
