// Each system's way to stay awake. Every program here runs until its input ends, which it does when Pi is killed too.

import { findProgram } from "./base-lookup.ts";
import { envWithoutTokens } from "./base-redact.ts";
import { spawnProgram } from "./base-spawn.ts";
import { onAbort } from "./base-time.ts";
import { powerShellCommand } from "./base-windows.ts";

/** 2147483649 is ES_CONTINUOUS with ES_SYSTEM_REQUIRED. */
const WINDOWS_SCRIPT = `
$import = '[DllImport("kernel32.dll")] public static extern uint SetThreadExecutionState(uint flags);'
(Add-Type -MemberDefinition $import -Name Power -PassThru)::SetThreadExecutionState(2147483649)
[Console]::In.ReadToEnd()`;

/** The command lines to try, in order. */
export function inhibitors(platform: string, env: NodeJS.ProcessEnv): string[][] {
  if (platform === "darwin") return [["caffeinate", "-i", "cat"]];
  if (platform === "win32" || env.WSL_DISTRO_NAME) return [powerShellCommand(WINDOWS_SCRIPT)];
  if (env.TERMUX_VERSION) return [["sh", "-c", "termux-wake-lock && cat && termux-wake-unlock"]];
  // Some desktops honour only the "sleep" lock, but a login over ssh may be denied it. So "idle" alone is the fallback.
  return ["idle:sleep", "idle"].map((what) => [
    "systemd-inhibit",
    `--what=${what}`,
    "--who=Pi",
    "--why=Working",
    "cat",
  ]);
}

/** Keeps the machine awake until the signal fires. Resolves then, or as soon as every program has failed. */
export async function stayAwake(token: string, signal: AbortSignal): Promise<void> {
  const env = envWithoutTokens(token);
  for (const [program = "", ...args] of inhibitors(process.platform, env)) {
    if (signal.aborted) return;
    if (!findProgram(program)) continue;
    // `spawnProgram` detaches the child, so it cannot ask for a password at the terminal.
    const child = spawnProgram(program, args, { env, stdio: ["pipe", "ignore", "ignore"] });
    child.unref();
    child.stdin?.on("error", () => {});
    const release = onAbort([signal], () => child.stdin?.destroy());
    await new Promise((ended) => child.on("error", ended).on("exit", ended));
    release();
  }
}
