// Where a link or a picture points: to the web, or to a file.
import { esc } from "./base-text.ts";

const MAX_URL = 2000;
const MAX_PATH = 4096;

/** The target as a URL, if it is one that Telegram keeps as a link. */
export function webAddress(target: string): string | undefined {
  if (!/^https?:\/\//i.test(target) || !URL.canParse(target)) return undefined;
  const { href, hostname, port, username, password } = new URL(target);
  const dotted = /^(?:[\w-]+\.)+[\w-]+$/.test(hostname);
  const local = /^(?:127|0)\.[\d.]+$|\.localhost$/.test(hostname);
  if (!dotted || local || port === "0" || username || password) return undefined;
  return esc(href).length <= MAX_URL ? href : undefined;
}

/** The path of the file that a picture's target names, or undefined if it is not on this machine. */
export function localPath(target: string): string | undefined {
  if (target.length > MAX_PATH) return undefined;
  const written = target
    .replace(/^file:(?:\/\/(?:localhost)?(?=\/|[a-z]:)|(?=\/))/i, "")
    .replace(/(?<=\.[a-z]{3,4})[?#][^/\\]*$/i, "");
  // A file URL has a slash before a Windows drive.
  const path = unescapePercents(written).replace(/^\/(?=[a-z]:[/\\])/i, "");
  // One letter before a colon is a drive, and two slashes start the name of another machine.
  const remote = /^(?:[a-z][a-z\d+.-]+:|[/\\]{2})/i.test(path);
  const nameless = path === "" || path.startsWith("#") || /\p{Cc}/u.test(path);
  return remote || nameless ? undefined : path;
}

function unescapePercents(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      // The escapes are not valid UTF-8, so the percent signs are a part of the name.
      return escapes;
    }
  });
}
