// What Windows needs in place of start times, FIFOs and a POSIX shell's quotes.
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { createServer, type Socket } from "node:net";

function pipePath(name: string): string {
  return `\\\\.\\pipe\\pi-telegram-${name}`;
}

/** Holds a named pipe open while this process lives. Other processes only check that the pipe exists. */
export function holdPipe(name: string): void {
  const server = createServer((socket) => socket.destroy());
  // A second copy of this module fails to listen, since the first holds the name. That is harmless.
  server.on("error", () => {});
  server.listen(pipePath(name)).unref();
}

export function isPipeHeld(name: string): boolean {
  try {
    closeSync(openSync(pipePath(name), "r"));
    return true;
  } catch (error) {
    // Opening the pipe of a hung process fails as busy, which still shows that the process exists.
    return (error as NodeJS.ErrnoException).code !== "ENOENT";
  }
}

/** Both ends of a new pipe, each of which a child can inherit. */
export async function openPipe(name: string): Promise<{ reader: number; writer: Socket }> {
  const server = createServer({ pauseOnConnect: true }).listen(pipePath(name));
  try {
    await once(server, "listening");
    const reader = openSync(pipePath(name), "r+");
    const [writer] = await once(server, "connection");
    return { reader, writer: writer.on("error", () => {}) };
  } finally {
    server.close();
  }
}

/** A command line quoted for PowerShell, which treats curly single quotes like straight ones. */
export function powerShellLine(...words: string[]): string {
  const isPlain = (word: string): boolean => /^(?:[A-Za-z][\w:.\\-]*|[-/]+[A-Za-z][\w-]*)$/.test(word);
  return words.map((word) => (isPlain(word) ? word : `'${word.replace(/['\u2018-\u201B]/g, "$&$&")}'`)).join(" ");
}

/** The command that has PowerShell run a script. The script is encoded, so it needs no quoting. */
export function powerShellCommand(script: string): string[] {
  const encoded = Buffer.from(script, "utf16le").toString("base64");
  return ["powershell.exe", "-NoProfile", "-NonInteractive", "-EncodedCommand", encoded];
}
