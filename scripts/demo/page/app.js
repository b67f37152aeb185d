// Keeps the page in step with the chat, and sends what the user does.
import { draw, summary } from "./message.js";
import { button, el } from "./text.js";

const MAX_FILE = 50 * 1024 * 1024;
const TOAST = 3000;
const GONE = "The demo has ended. Start it again with npm run demo.";

const $ = (selector) => document.querySelector(selector);
const input = $("textarea");
const picker = $("input[type=file]");
const scroll = $("#scroll");

/** Each message's node, with what it was drawn from. */
let drawn = new Map();
let commands = [];
/** What the next message is: any of `replyTo` and `file`, or else `edit`. */
let pending = {};
let following = true;
let lastTop = 0;
let toastTimer;

/** Keeps the chat's end in view, unless the user has scrolled up. */
function follow() {
  if (following) scroll.scrollTo(0, scroll.scrollHeight);
  lastTop = scroll.scrollTop;
}

function toast(text) {
  Object.assign($("#toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => Object.assign($("#toast"), { hidden: true }), TOAST);
}

/** Resolves to whether it was done. */
async function act(action) {
  following ||= action.kind === "say" || action.kind === "send";
  try {
    const response = await fetch("act", { method: "POST", body: JSON.stringify(action) });
    const text = await response.text();
    if (text) toast(text);
    return response.ok;
  } catch {
    toast(GONE);
    return false;
  }
}

function compose(next) {
  if (next.edit || pending.edit) input.value = next.edit?.text ?? "";
  pending = next;
  const { replyTo, edit, file } = next;
  const parts = [
    file && `📎 ${file.name}`,
    replyTo && `Reply to: ${summary(replyTo)}`,
    edit && `Edit: ${summary(edit)}`,
  ];
  $("#pending span").textContent = parts.filter(Boolean).join(" · ");
  $("#pending").hidden = !parts.some(Boolean);
  input.focus();
}

function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(";base64,")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

async function actionOf(text, { edit, file, replyTo }) {
  if (edit) return { kind: "edit", id: edit.id, text };
  if (!file) return { kind: "say", text, replyTo: replyTo?.id };
  const about = { name: file.name, mime: file.type, caption: text || undefined, replyTo: replyTo?.id };
  return { kind: "send", ...about, base64: await base64(file) };
}

async function submit() {
  const text = input.value.trim();
  if (!text && !pending.file) return;
  const action = actionOf(text, pending);
  compose({});
  input.value = "";
  listCommands();
  const sent = await action.then(act, () => toast("That file could not be read."));
  if (!sent) input.value ||= text;
}

/** Lists the commands that start with `start`; without it, closes the list. */
function listCommands(start) {
  const row = ({ command, description }) => {
    const send = () => {
      if (input.value.startsWith("/")) input.value = "";
      listCommands();
      act({ kind: "say", text: `/${command}` });
    };
    return el("button", { type: "button", onclick: send }, el("b", {}, `/${command}`), el("span", {}, description));
  };
  const rows = commands.filter(({ command }) => start !== undefined && command.startsWith(start)).map(row);
  $("#commands").replaceChildren(...rows);
  $("#commands").hidden = rows.length === 0;
}

function show({ messages, draft, typing, hints, commands: listed }) {
  commands = listed;
  $("#state").textContent = typing ? "typing…" : "bot";
  if (!$("#hints").firstChild)
    $("#hints").append(...hints.map((text) => button(text, () => act({ kind: "say", text }))));

  const before = drawn;
  drawn = new Map();
  for (const message of draft ? [...messages, { ...draft, fromBot: true, buttons: [] }] : messages) {
    // An album is drawn once, in the bubble of its first photo.
    if (message.album && message.album !== message.id) continue;
    if (message.album)
      message.photos = messages.filter(({ album }) => album === message.album).map(({ id, file }) => ({ id, file }));
    const target = messages.find(({ id }) => id === message.replyTo);
    const quoted = target && summary(target);
    const key = JSON.stringify([message, quoted]);
    const asking = message.forceReply && message.buttons.length > 0;
    if (asking && !before.has(key)) compose({ replyTo: message });
    if (message.forceReply && !asking && pending.replyTo?.id === message.id) compose({});
    drawn.set(key, before.get(key) ?? draw(message, quoted, { act, compose }));
  }
  // Nodes that did not change stay put, and so keep their selection and focus.
  for (const [key, node] of before) if (!drawn.has(key)) node.remove();
  const chat = $("#chat");
  [...drawn.values()].forEach((node, i) => {
    if (chat.children[i] !== node) chat.insertBefore(node, chat.children[i] ?? null);
  });
  follow();
}

function showModel({ name, scripted }) {
  $("#model").textContent = scripted ? "Scripted model" : `Your model: ${name}`;
  $("#scripted").hidden = $("#hints").hidden = !scripted;
  $("#own").hidden = scripted;
}

$("form").onsubmit = (event) => {
  event.preventDefault();
  submit();
};
input.onkeydown = (event) => {
  if (event.key === "Escape") {
    compose({});
    listCommands();
  }
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  submit();
};
input.oninput = () => listCommands(/^\/(\w*)$/.exec(input.value)?.[1]);
picker.onchange = () => {
  const [file] = picker.files;
  if (file?.size > MAX_FILE) toast("The demo takes files of up to 50 MB.");
  else if (file) compose({ replyTo: pending.replyTo, file });
  picker.value = "";
};
$("#attach").onclick = () => picker.click();
$("#menu").onclick = () => listCommands($("#commands").hidden ? "" : undefined);
$("#pending button").onclick = () => compose({});
scroll.onclick = () => listCommands();

scroll.onscroll = () => {
  const atEnd = scroll.scrollHeight - scroll.scrollTop - scroll.clientHeight < 30;
  following = atEnd || (following && scroll.scrollTop >= lastTop);
  lastTop = scroll.scrollTop;
};
// Pictures load late, and the footer grows.
const sizes = new ResizeObserver(follow);
sizes.observe($("#chat"));
sizes.observe(scroll);

const events = new EventSource("events");
events.addEventListener("chat", ({ data }) => show(JSON.parse(data)));
events.addEventListener("model", ({ data }) => showModel(JSON.parse(data)));
events.onerror = () => Object.assign($("#state"), { textContent: "the demo has ended" });
