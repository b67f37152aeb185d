// The chat as the page sees it, and what the page can do in it.
import { type Static, Type } from "typebox";
import { Value } from "typebox/value";
import { parse } from "../../tests/rig/parse.ts";
import type { Pi } from "../../tests/rig/pi.ts";
import type { Shown } from "../../tests/rig/telegram.ts";
import { until } from "../../tests/rig/wait.ts";
import type { World } from "../../tests/rig/world.ts";
import { type ModelRef, SCRIPTED } from "./own-model.ts";
import { HINTS } from "./scenes.ts";

/** How long Telegram shows the typing sign and a draft, unless a message comes first. */
const LIFE = { sendChatAction: 5000, sendMessageDraft: 30_000 };
const TAP_TIMEOUT_MS = 10_000;
/** The page has no camera or microphone, so these files stand for photos and voice notes. */
const SENT_AS = new Map([
  ["image/png", "photo"],
  ["image/jpeg", "photo"],
  ["audio/ogg", "voice"],
]);

const id = Type.Integer();
const text = Type.String({ minLength: 1, maxLength: 4096 });
const replyTo = Type.Optional(id);
const Action = Type.Union([
  Type.Object({ kind: Type.Literal("say"), text, replyTo }),
  Type.Object({
    kind: Type.Literal("send"),
    name: text,
    mime: Type.String(),
    base64: Type.String(),
    caption: Type.Optional(text),
    replyTo,
  }),
  Type.Object({ kind: Type.Literal("edit"), id, text }),
  Type.Object({ kind: Type.Literal("react"), id, emoji: Type.Optional(text) }),
  Type.Object({ kind: Type.Literal("tap"), id, data: text }),
]);

export class Chat {
  constructor(
    private readonly world: World,
    private readonly pi: Pi,
  ) {}

  get view(): object {
    const { messages, commands } = this.world.telegram;
    const draft = this.passing("sendMessageDraft");
    return {
      messages: messages
        .filter(({ deleted }) => !deleted)
        .map(({ id, fromBot, text, entities, buttons, replyTo, reaction, file, raw, blocks, album, forceReply }) => ({
          ...{ id, fromBot, text, entities, buttons, replyTo, reaction, blocks, album, forceReply, date: raw.date },
          file: file && { as: file.as, name: file.name, size: file.bytes.length },
        })),
      draft: draft && parse(draft.text, draft.parse_mode === "HTML"),
      typing: this.passing("sendChatAction") !== undefined,
      commands,
      hints: HINTS,
    };
  }

  /** The model in use now, which /model can change. */
  async model(): Promise<{ name: string; scripted: boolean }> {
    const { model }: { model: ModelRef } = await this.pi.rpc("get_state");
    return { name: `${model.provider}/${model.id}`, scripted: model.provider === SCRIPTED };
  }

  file(id: number): Shown["file"] {
    return this.find(id).file;
  }

  /** Resolves to the pop-up, if the action brings one. Throws when it cannot be done. */
  async act(action: unknown): Promise<string | undefined> {
    if (!Value.Check(Action, action)) throw new Error("That is not something the chat can do.");
    const { owner } = this.world;
    if (action.kind === "say") owner.says(action.text, this.replying(action.replyTo));
    if (action.kind === "send") this.send(action);
    if (action.kind === "react") owner.reacts(this.find(action.id), action.emoji);
    if (action.kind === "edit") {
      const message = this.find(action.id);
      if (message.fromBot || message.file) throw new Error("Only your own text can be edited.");
      owner.edits(message, action.text);
    }
    if (action.kind !== "tap") return undefined;
    const tap = owner.presses(this.find(action.id), action.data);
    await until(
      () => tap.answer !== undefined,
      () => "Pi's answer.",
      TAP_TIMEOUT_MS,
    );
    return tap.answer;
  }

  private send({ name, mime, base64, caption, replyTo }: Extract<Static<typeof Action>, { kind: "send" }>): void {
    const as = SENT_AS.get(mime) ?? "document";
    const about = as === "document" ? { file_name: name, mime_type: mime || undefined } : {};
    const fields = { caption, ...this.replying(replyTo) };
    this.world.owner.sends(as, Buffer.from(base64, "base64"), about, fields);
  }

  private replying(id: number | undefined): object {
    return id === undefined ? {} : { reply_to_message: this.find(id).raw };
  }

  private find(id: number): Shown {
    const message = this.world.telegram.messages.find((one) => one.id === id && !one.deleted);
    if (!message) throw new Error("That message is gone.");
    return message;
  }

  /** The parameters of the latest such call, while its effect lasts. */
  private passing(method: keyof typeof LIFE): { text: string; parse_mode?: string } | undefined {
    const call = this.world.telegram.calls.findLast(
      (one) =>
        !one.error &&
        (one.method === method || /^send(Message|RichMessage|MediaGroup|Photo|Document|Voice)$/.test(one.method)),
    );
    return call?.method === method && performance.now() - call.at < LIFE[method] ? call.params : undefined;
  }
}
