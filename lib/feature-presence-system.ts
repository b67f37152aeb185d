// Each system's way to tell how long its keyboard and mouse have been idle, and whether its screen is locked.
import { tmpdir } from "node:os";
import { findProgram } from "./base-lookup.ts";
import { powerShellCommand } from "./base-windows.ts";
import { runChild } from "./template-child.ts";

const TIMEOUT_MS = 5000;

/** Both tick counts wrap around at 2^32. LogonUI runs in a session while that is locked. */
const WINDOWS_SCRIPT = `
$import = '[DllImport("user32.dll")] public static extern bool GetLastInputInfo([In, Out] uint[] info);'
$info = [uint32[]](8, 0)
if ((Add-Type -MemberDefinition $import -Name Idle -PassThru)::GetLastInputInfo($info)) {
  "idle $(([long][Environment]::TickCount - $info[1]) -band 4294967295)"
}
if (Get-Process LogonUI -ErrorAction Ignore | Where-Object SessionId -eq (Get-Process -Id $PID).SessionId) { "locked" }`;

export interface DesktopQuery {
  argv: string[];
  /** The first capture group is the idle time in ms. */
  idle?: RegExp;
  locked?: RegExp;
}

export interface DesktopState {
  /** Undefined when the system does not tell. */
  idleMs?: number;
  locked: boolean;
}

function dbusCall(service: string, path: string, method: string): string[] {
  return ["gdbus", "call", "--session", "-d", service, "-o", path, "-m", `${service}.${method}`];
}

/** The commands to run on this system. If several give an idle time, the first counts. */
export function desktopQueries(platform: string, env: NodeJS.ProcessEnv): DesktopQuery[] {
  // Over ssh, the machine's desktop is not the one at which the owner sits.
  if (env.SSH_CONNECTION) return [];
  if (platform === "darwin") {
    return [
      // The time is in ns, so the pattern drops its last six digits to get ms.
      { argv: ["ioreg", "-c", "IOHIDSystem", "-d", "4"], idle: /"HIDIdleTime" = (\d*?)\d{1,6}\b/ },
      { argv: ["ioreg", "-n", "Root", "-d", "1"], locked: /"CGSSessionScreenIsLocked" ?= ?Yes/ },
    ];
  }
  if (platform === "win32" || env.WSL_DISTRO_NAME) {
    return [{ argv: powerShellCommand(WINDOWS_SCRIPT), idle: /^idle (\d+)/m, locked: /^locked/m }];
  }
  const queries: DesktopQuery[] = [];
  const desktop = env.XDG_CURRENT_DESKTOP ?? "";
  const reply = { idle: /^\(uint\d+ (\d+),\)/, locked: /^\(true,\)/ };
  const ask = (...call: Parameters<typeof dbusCall>): unknown => queries.push({ argv: dbusCall(...call), ...reply });
  if (/gnome/i.test(desktop)) {
    ask("org.gnome.Mutter.IdleMonitor", "/org/gnome/Mutter/IdleMonitor/Core", "GetIdletime");
    ask("org.gnome.ScreenSaver", "/org/gnome/ScreenSaver", "GetActive");
  } else if (/kde/i.test(desktop)) {
    ask("org.freedesktop.ScreenSaver", "/ScreenSaver", "GetSessionIdleTime");
    ask("org.freedesktop.ScreenSaver", "/ScreenSaver", "GetActive");
  } else if (desktop && env.XDG_SESSION_ID) {
    queries.push({ argv: ["loginctl", "show-session", env.XDG_SESSION_ID, "-p", "LockedHint"], locked: /=yes/ });
  }
  // Under Wayland, `xprintidle` sees only the input that goes to X windows, so it is not used.
  if (env.DISPLAY && !env.WAYLAND_DISPLAY) queries.push({ argv: ["xprintidle"], idle: /^(\d+)\s*$/ });
  return queries;
}

/** `outputs` are what the queries printed, in their order. */
export function readDesktop(queries: DesktopQuery[], outputs: string[]): DesktopState {
  const [idle] = queries.flatMap(({ idle }, i) => idle?.exec(outputs[i] ?? "")?.[1] ?? []);
  const locked = queries.some(({ locked }, i) => locked?.test(outputs[i] ?? ""));
  return { idleMs: idle === undefined ? undefined : Number(idle), locked };
}

/** Undefined when there is nothing to ask. A program that fails or hangs tells nothing. */
export function askDesktop(secret: string, signal: AbortSignal): Promise<DesktopState> | undefined {
  const queries = desktopQueries(process.platform, process.env).filter(({ argv }) => findProgram(argv[0] ?? ""));
  if (queries.length === 0) return undefined;
  const options = { cwd: tmpdir(), secret, signal, timeout: TIMEOUT_MS };
  const printed = queries.map(async ({ argv }) => (await runChild(argv, options)).stdout);
  return Promise.all(printed).then((outputs) => readDesktop(queries, outputs));
}
