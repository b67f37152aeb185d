// One message: its bubble, its buttons, and what can be done with it.
import { block } from "./rich.js";
import { button, el, formatted, link } from "./text.js";

const REACTIONS = ["👍", "❤", "🔥", "👎"];

export function summary({ text, file }) {
  return (text || file?.name || "").slice(0, 100);
}

function size(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1024 ** 2 ? `${Math.round(bytes / 1024)} KB` : `${(bytes / 1024 ** 2).toFixed(1)} MB`;
}

function attachment({ id, file }) {
  const src = `file/${id}`;
  if (file.as === "voice") return el("audio", { src, controls: true });
  const shown =
    file.as === "photo"
      ? [el("img", { src, alt: file.name })]
      : [
          el("span", { className: "icon" }, "↓"),
          el("span", {}, el("b", {}, file.name), el("small", {}, size(file.size))),
        ];
  return el("a", { className: "file", href: src, download: file.name }, ...shown);
}

function keyboard({ id, buttons }, act) {
  const key = ({ text, url, style = "", callback_data: data }) =>
    url ? link(url, `${text} ↗`) : button(text, () => act({ kind: "tap", id, data }), { className: style });
  return buttons.map((row) => el("div", { className: "keys" }, ...row.map(key)));
}

function actions(message, { act, compose }) {
  const { id, reaction, fromBot, file } = message;
  const react = (emoji) => act({ kind: "react", id, emoji: emoji === reaction ? undefined : emoji });
  const bar = el(
    "div",
    { className: "actions", onclick: () => bar.remove() },
    ...REACTIONS.map((emoji) => button(emoji, () => react(emoji))),
    button("Reply", () => compose({ replyTo: message })),
    !fromBot && !file && button("Edit", () => compose({ edit: message })),
  );
  return bar;
}

/** `page` has `act`, which does something in the chat, and `compose`, which starts a reply or an edit. */
export function draw(message, quoted, page) {
  const time = new Date(message.date * 1000).toLocaleTimeString([], { timeStyle: "short" });
  const toggle = () => {
    const open = node.querySelector(".actions");
    document.querySelector(".actions")?.remove();
    if (!open) node.appendChild(actions(message, page)).scrollIntoView({ block: "nearest" });
  };
  const bubble = el(
    "div",
    { className: "bubble" },
    quoted && el("div", { className: "quoted" }, quoted),
    message.photos
      ? el("div", { className: "album" }, ...message.photos.map(attachment))
      : message.file && attachment(message),
    message.blocks
      ? el("div", { className: "rich" }, ...message.blocks.map(block))
      : el("div", { className: "text" }, ...formatted(message, (text) => page.act({ kind: "say", text }))),
    message.id &&
      el(
        "div",
        { className: "meta" },
        message.reaction && el("span", { className: "reaction" }, message.reaction),
        time,
        button("⋯", toggle, { ariaLabel: "Reply or react" }),
      ),
  );
  const node = el("article", { className: message.fromBot ? "bot" : "mine" }, bubble, ...keyboard(message, page.act));
  return node;
}
