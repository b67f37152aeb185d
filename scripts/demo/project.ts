// The small project that the demo's Pi works in.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../tests/rig/pi.ts";
import type { World } from "../../tests/rig/world.ts";

export const CART = `export function total(items) {
  let sum = 0;
  for (const item of items)
    sum += item.price;
  return sum;
}
`;

const REMOTE = "../shop.git";

const FILES = {
  "README.md": "# Shop\n\nA tiny project to try Pi on. `sh check.sh <name>` runs one slow check.\n",
  "cart.js": CART,
  "check.sh": 'sleep 4\necho "$1 passed"\n',
  "serve.sh": 'echo "Listening on port 3000"\nsleep 3600\n',
  "build/cart.min.js": "export const total=t=>t.reduce((s,i)=>s+i.price,0);\n",
  ".gitignore": "build/\n",
};

export function furnish(world: World): void {
  for (const [path, content] of Object.entries(FILES)) world.write(`project/${path}`, content);
  const picture = readFileSync(join(ROOT, "docs", "demo.png"));
  for (const name of ["before", "after"]) world.write(`project/shots/${name}.png`, picture);
  // Without git, only the branch line, /diff and /git are lost.
  const git = (...args: string[]): unknown => spawnSync("git", args, { cwd: world.cwd, env: world.env });
  git("init", "--initial-branch=main");
  git("config", "user.name", "Demo");
  git("config", "user.email", "demo@example.invalid");
  git("add", ".");
  git("commit", "-m", "Start the shop");
  // A push goes to a folder beside the project.
  git("init", "--bare", "--initial-branch=main", REMOTE);
  git("remote", "add", "origin", REMOTE);
  git("push", "--set-upstream", "origin", "main");
}
