// Small helpers for Telegram's HTML and for text that must fit a phone.

/** Text as HTML that shows exactly that text, in an attribute too. */
export function esc(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll('"', "&quot;");
}

/** The reverse of `esc`. */
export function unesc(html: string): string {
  return html.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&quot;", '"').replaceAll("&amp;", "&");
}

export function code(text: string): string {
  return `<code>${esc(text)}</code>`;
}

/** At most `max` UTF-16 units, ending in an ellipsis when cut, and never in half a character. */
export function clip(text: string, max: number): string {
  return text.length <= max ? text : `${text.slice(0, max - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

/** The start of a text, on one line. */
export function excerpt(text: string, max = 60): string {
  return clip(
    text
      .slice(0, max * 8)
      .replace(/\s+/g, " ")
      .trim(),
    max,
  );
}
