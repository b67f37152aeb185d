// A local stand-in for the Bot API, as strict as Telegram is known to be.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import { type Entity, parse } from "./parse.ts";
import { parseRich } from "./rich.ts";
import { Server } from "./server.ts";
import { activity } from "./wait.ts";

export const BOT = { id: 700100200, is_bot: true, first_name: "Pi", username: "pi_test_bot" };
export const TOKEN = `${BOT.id}:${"AAtest_only-".padEnd(35, "Zq7")}`;

/** A message as the chat shows it now. */
export interface Shown {
  id: number;
  chat: number;
  fromBot: boolean;
  text: string;
  entities: Entity[];
  buttons: { text: string; callback_data?: string; url?: string; style?: string; disabled?: object }[][];
  forceReply?: boolean;
  /** A rich message's blocks. `text` then has their plain text. */
  blocks?: any[];
  /** The id of the first message of its album. */
  album?: number;
  file?: { as: string; name: string; bytes: Buffer };
  thread?: number;
  replyTo?: number;
  silent?: boolean;
  deleted?: boolean;
  pinned?: boolean;
  reaction?: string;
  edits: number;
  /** The Bot API's form of it. */
  raw: any;
}

export interface Draft {
  id: number;
  text: string;
  thread?: number;
  canStop: boolean;
  at: number;
}

export interface Call {
  method: string;
  params: any;
  at: number;
  /** Set when the call was refused or spoilt. */
  error?: string;
}

/** "lost" carries the call out, and then cuts the connection. */
export type Fault = "reset" | "hang" | "html" | "lost" | Refusal;

export class Refusal extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}

const bad = (why: string) => new Refusal(400, `Bad Request: ${why}`);

export class Telegram extends Server {
  token = TOKEN;
  readonly messages: Shown[] = [];
  readonly calls: Call[] = [];
  readonly files = new Map<string, { path: string; bytes: Buffer }>();
  /** Taps by id, with the answer once there is one. */
  readonly taps = new Map<string, { answer?: string }>();
  readonly topics = new Map<number, string>();
  topicsOn = false;
  /** How long the descriptions of the commands may be together. Telegram is only reported to have such a limit. */
  commandRoom = 4000;
  /** Only `getWebhookInfo` tells of it. */
  webhook = "";
  commands: { command: string; description: string }[] = [];
  updates: any[] = [];
  nextUpdate = 1000;
  /** The 409s that a poller has received. */
  conflicts = 0;
  /** After `logOut`, the server turns every call away. */
  loggedOut = false;
  /** A server older than 10.3 takes drafts, but ignores `can_stop`. */
  readsCanStop = true;
  /** What this server is too old for: methods, and "style", "disabled", "force_reply" or "tg-time". */
  lacks: string[] = [];
  /** How far this server's clock is ahead. */
  ahead = 0;
  /** Asked before each call. Downloads come as the method "download". */
  fault: (method: string, params: any) => Fault | undefined | false = () => undefined;
  private readonly held = new Set<ServerResponse>();
  private nextId = 1;
  private drafted?: Draft;
  private lastPoll = { offset: -1, at: 0 };
  private poll?: { wake(): void; end(): void };

  get now(): number {
    return Math.floor(this.clock / 1000);
  }

  private get clock(): number {
    return Date.now() + this.ahead;
  }

  /** The draft on the screen. It lasts 30 s, or until the bot's next message in its topic. */
  get draft(): Draft | undefined {
    return this.drafted && this.clock - this.drafted.at < 30_000 ? this.drafted : undefined;
  }

  /** The user's tap on the draft's Stop button. The id goes as a string, whatever the reference says. */
  stopDraft(chat: number): void {
    const { draft } = this;
    if (!draft?.canStop) throw new Error("No draft with a Stop button is showing.");
    this.drafted = undefined;
    const stop = { chat: { id: chat, type: "private" }, message_thread_id: draft.thread, draft_id: String(draft.id) };
    this.push({ stopped_message_generation: stop });
  }

  get polling(): boolean {
    return this.poll !== undefined;
  }

  /** The clients' ports of the calls that get no answer for now: the open poll, and those left to hang. */
  get heldPorts(): number[] {
    return [...this.held].map(({ socket }) => socket?.remotePort ?? 0);
  }

  /** Updates pushed in one go arrive in one batch. */
  push(update: object): void {
    this.updates.push({ update_id: this.nextUpdate++, ...update });
    queueMicrotask(() => this.poll?.wake());
    activity.emit("change");
  }

  /** Puts a message into the chat. */
  add(chat: number, fromBot: boolean, fields: Partial<Shown>): Shown {
    const id = this.nextId++;
    const from = fromBot ? BOT : { id: chat, is_bot: false, first_name: "Owner" };
    const raw = {
      message_id: id,
      date: this.now,
      chat: { id: chat, type: "private" },
      from,
      message_thread_id: fields.thread,
    };
    const shown = {
      id,
      chat,
      fromBot,
      text: "",
      entities: [],
      buttons: [],
      edits: 0,
      ...fields,
      raw: { ...raw, ...fields.raw },
    };
    this.messages.push(shown);
    if (fromBot && this.drafted?.thread === fields.thread) this.drafted = undefined;
    return shown;
  }

  called(method: string): Call[] {
    return this.calls.filter((call) => call.method === method);
  }

  /** Spoils the next `times` calls of a method. */
  fail(method: string, fault: Fault, times = 1, when: (params: any) => boolean = () => true): void {
    const before = this.fault;
    let left = times;
    this.fault = (name, params) => (name === method && when(params) && left-- > 0 ? fault : before(name, params));
  }

  /** Ends the open poll with no updates, so that the next one meets the current faults. */
  flush(): void {
    this.poll?.wake();
  }

  protected async handle(request: IncomingMessage, body: Buffer, response: ServerResponse): Promise<void> {
    const [, file, token, rest = ""] =
      /^\/(file\/)?bot([^/]*)\/(.*)$/.exec(new URL(request.url ?? "", this.url).pathname) ?? [];
    const type = request.headers["content-type"] ?? "";
    const params = type.startsWith("multipart/") ? await form(type, body) : JSON.parse(body.toString() || "{}");
    const call: Call = { method: file ? "download" : rest, params, at: performance.now() };
    this.calls.push(call);
    response.setHeader("date", new Date(this.now * 1000).toUTCString());
    const fault = this.fault(call.method, params);
    if (typeof fault === "string") call.error = fault;
    try {
      if (fault instanceof Refusal) throw fault;
      if (fault === "reset") return void request.socket.resetAndDestroy();
      if (fault === "html")
        return void response.writeHead(502, { "content-type": "text/html" }).end("<h1>Bad Gateway</h1>");
      if (fault === "hang") return this.hold(response);
      if (token !== this.token) throw new Refusal(401, "Unauthorized");
      if (this.loggedOut) throw new Refusal(400, "Logged out");
      if (file) return this.serve(decodeURIComponent(rest), response);
      const result = rest === "getUpdates" ? await this.getUpdates(params, response) : this.perform(rest, params);
      if (fault === "lost") request.socket.resetAndDestroy();
      else response.setHeader("content-type", "application/json").end(JSON.stringify({ ok: true, result }));
    } catch (error: any) {
      const { code, message: description, retryAfter } = error instanceof Refusal ? error : bad(error.message);
      call.error = description;
      const parameters = retryAfter ? { retry_after: retryAfter } : undefined;
      response
        .writeHead(code, { "content-type": "application/json" })
        .end(JSON.stringify({ ok: false, error_code: code, description, parameters }));
    } finally {
      activity.emit("change");
    }
  }

  private hold(response: ServerResponse): void {
    this.held.add(response.on("close", () => this.held.delete(response)));
  }

  private serve(path: string, response: ServerResponse): void {
    const file = [...this.files.values()].find((one) => one.path === path);
    response.writeHead(file ? 200 : 404, { "content-type": "application/octet-stream" }).end(file?.bytes);
  }

  private async getUpdates({ offset = 0, timeout = 0, limit = 100, allowed_updates }: any, response: ServerResponse) {
    // The server slows down a client that repeats its offset.
    const since = offset === this.lastPoll.offset ? this.clock - this.lastPoll.at : Infinity;
    if (since < 3000) timeout = Math.max(timeout, 3);
    if (since < 500) limit = 1;
    this.lastPoll = { offset, at: this.clock };
    this.poll?.end();
    // An offset far above the newest id confirms nothing.
    if (offset <= this.nextUpdate + 10) this.updates = this.updates.filter((update) => update.update_id >= offset);
    const wanted = (update: object) =>
      (allowed_updates ?? ["message", "edited_message", "callback_query"]).some((kind) => kind in update);
    if (timeout > 0 && !this.updates.some(wanted)) {
      await new Promise<void>((resolve, reject) => {
        const wake = () => {
          clearTimeout(timer);
          this.held.delete(response);
          if (this.poll === poll) this.poll = undefined;
          resolve();
        };
        const end = () => {
          void this.countConflict(response.socket);
          reject(new Refusal(409, "Conflict: terminated by other getUpdates request"));
          wake();
        };
        const poll = { wake, end };
        const timer = setTimeout(wake, timeout * 1000);
        this.poll = poll;
        this.hold(response);
        response.on("close", wake);
        activity.emit("change");
      });
    }
    return this.updates.filter(wanted).slice(0, limit);
  }

  /** A poll can outlast its poller: a killed process counts as gone a moment before its sockets close. */
  private async countConflict(socket: Socket | null): Promise<void> {
    // If the poller had closed the connection before the 409 was written, the next turn of the loop shows it.
    await nextTurn();
    await nextTurn();
    if (!socket || socket.readableEnded || socket.destroyed) return;
    this.conflicts++;
    // If it closes the connection with the 409 unread, the kernel resets it.
    const { bytesRead } = socket;
    socket.once("error", () => socket.bytesRead === bytesRead && this.conflicts--);
  }

  private perform(method: string, p: any): unknown {
    this.refuseNewer(method, p);
    switch (method) {
      case "getMe":
        return { ...BOT, id: Number(this.token.split(":")[0]), has_topics_enabled: this.topicsOn };
      case "getWebhookInfo":
        return { url: this.webhook, has_custom_certificate: false, pending_update_count: this.updates.length };
      case "sendMessage":
        return this.send(p, parse(p.text, p.parse_mode === "HTML"));
      case "sendRichMessage":
        return this.send(p, rich(p));
      case "sendMediaGroup":
        return this.sendAlbum(p);
      case "sendPhoto":
      case "sendDocument":
      case "sendVoice":
      case "sendVideo":
      case "sendAudio":
        return this.sendFile(method.slice(4).toLowerCase(), p);
      case "editMessageText":
      case "editMessageReplyMarkup":
        return this.edit(p);
      case "deleteMessage":
        this.find(p, "delete").deleted = true;
        return true;
      case "pinChatMessage":
        return this.pin(this.find(p, "pin"));
      case "unpinChatMessage": {
        const message = p.message_id ? this.find(p, "unpin") : this.messages.findLast(({ pinned }) => pinned);
        if (!message) throw bad("message to unpin not found");
        message.pinned = false;
        return true;
      }
      case "sendMessageDraft":
        if (!p.draft_id) throw bad("draft_id must be non-zero");
        this.drafted = {
          id: p.draft_id,
          text: parse(p.text, p.parse_mode === "HTML").text,
          thread: this.thread(p),
          canStop: this.readsCanStop && Boolean(p.can_stop),
          at: this.clock,
        };
        return true;
      case "sendChatAction":
        return Boolean(this.thread(p) ?? true);
      case "answerCallbackQuery": {
        const tap = this.taps.get(p.callback_query_id);
        if (!tap || tap.answer !== undefined) throw bad("query is too old");
        if (p.text?.length > 200) throw bad("MESSAGE_TOO_LONG");
        tap.answer = p.text ?? "";
        return true;
      }
      case "setMyCommands":
        return this.setCommands(p.commands);
      case "getFile": {
        const file = this.files.get(p.file_id);
        if (!file) throw bad("invalid file_id");
        if (file.bytes.length > 20 * 1024 * 1024) throw bad("file is too big");
        return { file_id: p.file_id, file_path: file.path, file_size: file.bytes.length };
      }
      case "createForumTopic":
        if (!this.topicsOn) throw bad("the chat is not a forum");
        this.topics.set(this.nextId, p.name);
        return { message_thread_id: this.nextId++, name: p.name };
      default:
        throw new Refusal(404, "Not Found");
    }
  }

  /** The wording for a style and for `force_reply` is a guess, since the old servers that we know ignore both. */
  private refuseNewer(method: string, p: any): void {
    const { lacks } = this;
    if (lacks.includes(method)) throw new Refusal(404, "Not Found");
    if (lacks.includes("sendRichMessage") && p.rich_message) throw bad("message text is empty");
    if (lacks.includes("tg-time") && p.parse_mode && p.text?.includes("<tg-time"))
      throw bad(`can't parse entities: Unsupported start tag "tg-time" at byte offset ${p.text.indexOf("<tg-time")}`);
    if (lacks.includes("force_reply") && p.reply_markup?.force_reply) throw bad(`can't parse field "force_reply"`);
    if (lacks.includes("disabled") && keyboard(p).some((row) => row.some(({ disabled }) => disabled)))
      throw bad("can't parse inline keyboard button: Text buttons are unallowed in the inline keyboard");
    if (lacks.includes("style") && keyboard(p).some((row) => row.some(({ style }) => style)))
      throw bad("can't parse inline keyboard button");
  }

  private thread(p: any): number | undefined {
    const thread = Number(p.message_thread_id) || undefined;
    if (thread && !(this.topicsOn && this.topics.has(thread))) throw bad("message thread not found");
    return thread;
  }

  private send(p: any, content: Partial<Shown>) {
    const replyTo = p.reply_parameters?.message_id;
    const there = this.messages.some(({ id, deleted }) => id === replyTo && !deleted);
    if (replyTo && !there && !p.reply_parameters.allow_sending_without_reply)
      throw bad("message to be replied not found");
    const fields = {
      ...content,
      buttons: keyboard(p),
      forceReply: p.reply_markup?.force_reply,
      thread: this.thread(p),
      silent: Boolean(p.disable_notification),
    };
    return this.add(Number(p.chat_id), true, {
      ...fields,
      replyTo: there ? replyTo : undefined,
      raw: content.blocks ? { rich_message: { blocks: content.blocks } } : { text: content.text },
    }).raw;
  }

  /** All of the photos or none. */
  private sendAlbum(p: any) {
    const media = JSON.parse(p.media);
    if (media.length < 2 || media.length > 10) throw bad("wrong number of messages in the media group");
    const photos = media.map((one) => p[one.media.replace("attach://", "")]);
    if (photos.includes(undefined)) throw bad("media not found");
    for (const { bytes } of photos) checkFile("photo", bytes);
    const album = this.nextId;
    return photos.map((photo, i) => this.sendFile("photo", { ...p, ...media[i], photo }, album));
  }

  private sendFile(as: string, p: any, album?: number) {
    const { name, bytes } = p[as];
    checkFile(as, bytes);
    return this.send(p, {
      album,
      ...(p.caption && parse(p.caption, p.parse_mode === "HTML", 1024)),
      file: { as: as === "document" && !p.disable_content_type_detection ? guessKind(bytes) : as, name, bytes },
    });
  }

  private find(p: any, verb: string): Shown {
    const message = this.messages.findLast(({ id, deleted }) => id === p.message_id && !deleted);
    if (!message) throw bad(`message to ${verb} not found`);
    return message;
  }

  /** A pin adds a service message, which ends a draft, and which the bot gets as an update from itself. */
  private pin(message: Shown) {
    message.pinned = true;
    this.drafted = undefined;
    const { chat, message_thread_id } = message.raw;
    const service = { message_id: this.nextId++, date: this.now, chat, from: BOT, message_thread_id };
    this.push({ message: { ...service, pinned_message: structuredClone(message.raw) } });
    return true;
  }

  private edit(p: any) {
    const message = this.find(p, "edit");
    if (message.forceReply && message.edits === 0 && message.buttons.length === 0) throw bad("message can't be edited");
    let content: Partial<Shown> = message;
    if (p.rich_message) content = rich(p);
    else if (p.text !== undefined) content = parse(p.text, p.parse_mode === "HTML");
    const { text, entities, blocks } = content;
    const next = { text, entities, blocks, buttons: keyboard(p) };
    const same = Object.entries(next).every(([key, value]) => JSON.stringify(value) === JSON.stringify(message[key]));
    if (same) throw bad("message is not modified");
    Object.assign(message, next, { edits: message.edits + 1 });
    return Object.assign(message.raw, { text: blocks ? undefined : text, rich_message: blocks && { blocks } });
  }

  private setCommands(commands: Telegram["commands"]) {
    if (commands.length > 100 || commands.map((c) => c.description).join("").length > this.commandRoom)
      throw bad("BOT_COMMANDS_TOO_MUCH");
    if (commands.some((c) => !/^[a-z0-9_]{1,32}$/.test(c.command) || !/^.{1,256}$/su.test(c.description)))
      throw bad("BOT_COMMAND_INVALID");
    this.commands = commands;
    return true;
  }
}

function checkFile(as: string, bytes: Buffer): void {
  if (bytes.length === 0) throw bad("file must be non-empty");
  if (bytes.length > 50 * 1024 * 1024) throw new Refusal(413, "Request Entity Too Large");
  const [width, height] =
    bytes.length > 24 && bytes[1] === 0x50 ? [bytes.readUInt32BE(16), bytes.readUInt32BE(20)] : [1, 1];
  const odd = width + height > 10_000 || width > 20 * height || height > 20 * width;
  if (as === "photo" && (odd || bytes.length > 10 * 1024 * 1024)) throw bad("PHOTO_INVALID_DIMENSIONS");
}

function rich({ rich_message }: any): Partial<Shown> {
  return { text: parseRich(rich_message), entities: [], blocks: rich_message.blocks };
}

/** What Telegram makes of a document when it is left to guess. */
function guessKind(bytes: Buffer): string {
  const head = bytes.toString("latin1", 0, 12);
  if (head.startsWith("GIF8")) return "animation";
  return head.endsWith("WEBP") ? "sticker" : "document";
}

function keyboard(p: any): Shown["buttons"] {
  const rows: Shown["buttons"] = p.reply_markup?.inline_keyboard ?? [];
  if (rows.flat().length > 100) throw bad("reply markup is too long");
  for (const { text, callback_data: data, url, style, disabled } of rows.flat()) {
    if (style && !["danger", "success", "primary"].includes(style))
      throw bad("can't parse inline keyboard button: invalid button style specified");
    if (!text || (!url && !disabled && (!data || Buffer.byteLength(data) > 64))) throw bad("BUTTON_DATA_INVALID");
  }
  return rows;
}

async function form(type: string, body: Buffer) {
  const params = {};
  for (const [key, value] of await new Response(body, { headers: { "content-type": type } }).formData()) {
    if (typeof value !== "string") params[key] = { name: value.name, bytes: Buffer.from(await value.arrayBuffer()) };
    else params[key] = /^(reply_|disable_)/.test(key) ? JSON.parse(value) : value;
  }
  return params;
}
