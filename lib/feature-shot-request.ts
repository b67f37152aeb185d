// Reads the words after /shot.
import { isIP } from "node:net";
import { excerpt, straightQuotes } from "./base-text.ts";

export interface ShotRequest {
  /** Absent when the words name none. */
  url?: string;
  desktop: boolean;
  whole: boolean;
}

const USAGE = "Give a port or an address, as in /shot 3000 or /shot localhost:5173/cart.";
const OPTION = /^(desktop|phone|mobile|whole|full|page)$/i;
/** A scheme, and not a host with its port. */
const SCHEME = /^[a-z][a-z\d+.-]*:(?!\d+(?:[/?#]|$))/i;
const PORT = /^:?(?=\d+(?:[/?#]|$))/;
const LOCAL_NAME = /^[^.]*$|\.(localhost|local|test|lan|internal)$/;

function addressOf(word: string): string {
  const typed = word.replace(PORT, "localhost:");
  const hasScheme = SCHEME.test(typed);
  if (hasScheme && !/^https?:/i.test(typed)) throw new Error(`Only http and https pages can be shown. ${USAGE}`);
  const full = hasScheme ? typed : `http://${typed}`;
  if (!/^[\p{L}\d[]/u.test(typed) || !URL.canParse(full)) throw new Error(`"${excerpt(word)}" is no address. ${USAGE}`);
  const url = new URL(full);
  // Servers print these to say that they listen on every address.
  if (["0.0.0.0", "[::]"].includes(url.hostname)) url.hostname = "localhost";
  const isPlain = url.port || /:80(?:[/?#]|$)/.test(typed) || isIP(url.hostname) || LOCAL_NAME.test(url.hostname);
  if (!hasScheme && (!isPlain || url.port === "443")) url.protocol = "https:";
  return url.href;
}

/** Throws when the words are not an address and options. */
export function shotRequest(args: string): ShotRequest {
  const words = straightQuotes(args).split(/\s+/).filter(Boolean);
  const has = (option: RegExp): boolean => words.some((word) => option.test(word));
  const [address, ...others] = words.filter((word) => !OPTION.test(word));
  if (others.length > 0) throw new Error(`That is more than one address. ${USAGE}`);
  const url = address && addressOf(address.replace(/^["'<](.*)["'>]$/, "$1"));
  return { url, desktop: has(/^desktop$/i), whole: has(/^(whole|full)$/i) };
}
