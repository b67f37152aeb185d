// A project whose files a turn changes, and an owner who takes that back.
import { execFileSync } from "node:child_process";
import { lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";

export const bash = (command): [string, object] => ["bash", { command }];

/** Every name under a folder, with its mode and its bytes. `.git` is left out unless it is the folder itself. */
export function treeOf(folder: string, withTimes = false): Record<string, string> {
  const entries = readdirSync(folder).flatMap((name) => {
    if (name === ".git") return [];
    const path = join(folder, name);
    const stat = lstatSync(path);
    const facts = `${stat.mode.toString(8)} ${withTimes ? stat.mtimeMs : ""}`;
    if (stat.isSymbolicLink()) return [[name, `→ ${readlinkSync(path)}`]];
    if (stat.isFile()) return [[name, `${facts} ${readFileSync(path, "latin1")}`]];
    const inner = Object.entries(treeOf(path, withTimes)).map(([below, what]) => [`${name}/${below}`, what]);
    return [[name, facts], ...inner];
  });
  return Object.fromEntries(entries);
}

export function undoing({ world, owner, busy }) {
  world.write(".gitconfig", '[user]\nname = Owner\nemail = owner@example.com\n[protocol "file"]\nallow = always\n');
  let turns = 0;
  return {
    /** Runs a script in the project, as the owner. */
    sh: (script) =>
      execFileSync("sh", ["-ec", script], { cwd: world.cwd, env: world.env, encoding: "utf8", stdio: "pipe" }),
    /** A turn in which the model makes these calls together. Resolves to its answer. */
    async turn(...calls) {
      const text = `turn ${++turns}.`;
      owner.forgets();
      (await busy(text)).call(...calls);
      return owner.gets(`echo: ${text}`);
    },
    /** Undoes the last prompt with its files, and resolves to the report. */
    async restore() {
      const card = await owner.asks("/undo", "Took this prompt");
      await owner.taps("Restore files", card);
      return owner.sees(/Restored:|Left alone:/, (message) => message === card);
    },
  };
}
