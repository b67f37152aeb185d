// What Windows needs in place of start times, FIFOs and a POSIX shell's quotes.
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { createServer, type Socket } from "node:net";

function pipePath(name: string): string {
  return `\\\\.\\pipe\\pi-telegram-${name}`;
}

/** Keeps a named pipe for as long as this process lives. It carries nothing: that it exists is the message. */
export function holdPipe(name: string): void {
  const server = createServer((socket) => socket.destroy());
  // A second copy of this module finds the name held by the first.
  server.on("error", () => {});
  server.listen(pipePath(name)).unref();
}

export function isPipeHeld(name: string): boolean {
  try {
    closeSync(openSync(pipePath(name), "r"));
    return true;
  } catch (error) {
    // The pipe of a process that hangs is busy, but there.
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

/** Words as PowerShell reads them back. It takes curly single quotes for straight ones. */
export function powerShellLine(...words: string[]): string {
  const isPlain = (word: string): boolean => /^(?:[A-Za-z][\w:.\\-]*|[-/]+[A-Za-z][\w-]*)$/.test(word);
  return words.map((word) => (isPlain(word) ? word : `'${word.replace(/['\u2018-\u201B]/g, "$&$&")}'`)).join(" ");
}
