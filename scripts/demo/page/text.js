// A message's text and entities as DOM nodes. Nothing is ever parsed as HTML.

const TAGS = {
  bold: "b",
  italic: "i",
  underline: "u",
  strikethrough: "s",
  code: "code",
  pre: "pre",
  blockquote: "blockquote",
  expandable_blockquote: "blockquote",
};
/** What Telegram's clients find in plain text by themselves: addresses and commands. */
const FOUND = /(https?:\/\/[^\s<>]*[^\s<>.,;:!?)"']|(?<![^\s(])\/\w{1,32}(?![\w/-]|\.\w))/;

export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

export function button(label, onclick, properties = {}) {
  return el("button", { type: "button", onclick, ...properties }, label);
}

/** Only web addresses become links. */
export function link(url, ...children) {
  if (!/^https?:\/\//i.test(url)) return el("span", {}, ...children);
  return el("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, ...children);
}

function plain(text, say) {
  return text.split(FOUND).map((part, i) => {
    if (i % 2 === 0) return part;
    return part.startsWith("/") ? button(part, () => say(part), { className: "command" }) : link(part, part);
  });
}

/** A `tg-time`, in the browser's zone and language. */
function time({ unix_time, formatting_type: format }) {
  const date = new Date(unix_time * 1000);
  if (format._.endsWith("Relative")) {
    const minutes = Math.round((date - Date.now()) / 60_000);
    const [amount, unit] = Math.abs(minutes) < 120 ? [minutes, "minute"] : [Math.round(minutes / 60), "hour"];
    return new Intl.RelativeTimeFormat().format(amount, unit);
  }
  const style = (precision) => (precision._.endsWith("None") ? undefined : "short");
  return date.toLocaleString([], { dateStyle: style(format.date_precision), timeStyle: style(format.time_precision) });
}

function wrap(entity, children) {
  const { type, url, language } = entity;
  if (type === "datetime" && entity.formatting_type) return el("time", {}, time(entity));
  if (type === "text_link") return link(url, ...children);
  const node = el(TAGS[type] ?? "span", { className: type }, ...children);
  if (language) node.dataset.language = language;
  if (type === "expandable_blockquote" || type === "spoiler") node.onclick = () => node.classList.toggle("open");
  return node;
}

/** `say` sends a command that was tapped. */
export function formatted({ text, entities }, say) {
  const rank = ({ type }) => Number(TAGS[type] !== "blockquote");
  const left = entities.toSorted((a, b) => a.offset - b.offset || b.length - a.length || rank(a) - rank(b));

  function walk(from, to, literal) {
    const nodes = [];
    let at = from;
    const upTo = (end) => nodes.push(...(literal ? [text.slice(at, end)] : plain(text.slice(at, end), say)));
    while (left[0]?.offset < to) {
      const entity = left.shift();
      const end = Math.min(entity.offset + entity.length, to);
      upTo(entity.offset);
      nodes.push(wrap(entity, walk(entity.offset, end, literal || /code|pre|link/.test(entity.type))));
      // A block ends its own line.
      at = end + Number(/pre|blockquote/.test(entity.type) && text[end] === "\n");
    }
    upTo(to);
    return nodes;
  }
  return walk(0, text.length, false);
}
