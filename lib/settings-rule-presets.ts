// The sets of approval rules that a tap in /settings gives.
import { isDeepStrictEqual } from "node:util";
import type { Rule } from "./settings-schema.ts";

const RISKY_COMMANDS = [
  "rm *",
  "sudo *",
  "git push*",
  "git reset*--hard*",
  "git clean*",
  "dd *",
  "mkfs*",
  "chmod*-R*",
  "chown*-R*",
  "find * -delete*",
  "*| sh",
  "*| sh *",
  "*| bash*",
  "*| zsh*",
  "*npm publish*",
  "yarn publish*",
  "cargo publish*",
  "twine upload*",
  "docker push*",
  "*> *.env",
  "*> *.ssh/*",
];

export const PRESETS: { off: Rule[]; risky: Rule[]; changes: Rule[] } = {
  off: [],
  risky: [
    ...RISKY_COMMANDS.map((command): Rule => ({ tool: "bash", command, action: "ask" })),
    // Commands are parsed as a POSIX shell would parse them, so no pattern can judge PowerShell.
    { tool: "powershell", action: "ask" },
    ...["write", "edit"].flatMap((tool) =>
      ["**/{.env,.env.*}", "~/.ssh/**"].map((path): Rule => ({ tool, path, action: "ask" })),
    ),
  ],
  changes: [{ readOnly: false, action: "ask" }],
};

/** The "every change" preset as earlier releases saved it. */
const FOUR_TOOLS = ["bash", "powershell", "write", "edit"].map((tool) => ({ tool, action: "ask" }));

/** The saved rules, or today's "every change" preset if they are its earlier form. */
export function rulesInForce(saved: Rule[] = []): Rule[] {
  return isDeepStrictEqual(saved, FOUR_TOOLS) ? PRESETS.changes : saved;
}
