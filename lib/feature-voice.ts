// Transcribes voice notes and round video notes. For the first one, the owner is asked which service to use.

import { newId } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { clip, code } from "./base-text.ts";
import { chosen, LABELS, type Way, ways } from "./feature-voice-ways.ts";
import { renderPlain } from "./render-markdown.ts";
import { wordsOf } from "./telegram-message.ts";
import { type Request, requestOnly } from "./telegram-request.ts";
import { type DownloadedFile, SetAside } from "./turn-prompt.ts";
import type { Tap } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";

const OFFER =
  "🎙 How should voice notes become text? What you pick gets the recording, and a provider charges Pi's key for it. /settings changes this later.";
const NO_WAY = `Pi gets voice notes as files. For transcripts, give Pi an API key for Groq, OpenAI, Mistral or Google, install Whisper, or set ${code("inboundHandlers")}.`;
/** What recognisers write for a sound that is no speech: [BLANK_AUDIO], (silence), *music* or <|nospeech|>. */
const MARKER = /\[[^\]]{0,40}\]|\([^)]{0,40}\)|（[^）]{0,40}）|\*[^*]{0,40}\*|<\|?[\w ]{0,40}\|?>/g;

export function hasSpeech(transcript: string): boolean {
  return /[\p{L}\p{N}]/u.test(transcript.replace(MARKER, ""));
}

export function voice(app: App): void {
  const { host, settings, handlers, outbox } = app;
  const { buttons } = outbox;
  /** Whether the owner has been told how to get transcripts. */
  let hinted = false;

  function offer(request: Request, found: Way[]): SetAside {
    const id = newId();
    buttons.files.save(id, { request: requestOnly(request) });
    const rows = [...found, "off" as const].map((way) => [pickWay.button(LABELS[way], way, id)]);
    return new SetAside(OFFER, rows);
  }

  function failed(request: Request, cause: string): SetAside {
    const html = `⚠️ No transcript: ${code(clip(cause, 800))}\nThe note is kept. /settings has other ways.`;
    const asFile = buttons.offer(LABELS.off, { ...request, unread: true });
    return new SetAside(html, [[buttons.offer("Retry", request), asFile]]);
  }

  function picked({ message }: Tap, way: Way, id: string): string {
    const request = buttons.files.get(id)?.request;
    if (!request || !Object.hasOwn(LABELS, way))
      return "That button was used, or has expired. /settings has the choice.";
    settings.save({ "transcription.use": way });
    app.dispatch.submit({ ...request, steer: settings.now.whenBusy === "steer" });
    buttons.files.remove(id);
    outbox.change(message.id, `🎙 Voice notes: ${LABELS[way]}. /settings changes it.`);
    return "Saved.";
  }

  /**
   * Sets the note's transcript as its `output`, if a service is chosen. Without one, it may ask the owner to choose.
   */
  async function hear(request: Request, note: DownloadedFile, signal: AbortSignal): Promise<void> {
    const asVoice = { path: note.path, name: note.file.name, type: "voice", mime: "audio/mp4" };
    if (note.file.round) Object.assign(note, await handlers.file(asVoice, signal));
    const way = chosen(settings.now.transcription);
    if (note.output !== undefined || way === "off") return;
    if (way !== "ask") {
      const { transcribe } = await import("./feature-voice-transcribe.ts");
      const phoneLanguage = request.messages[0]?.from?.language_code;
      try {
        note.output = (await transcribe(app, way, note.path, phoneLanguage, signal)).trim();
        note.error = undefined;
      } catch (error) {
        throw failed(request, [note.error, `${LABELS[way]}: ${reason(error)}`].filter(Boolean).join("; "));
      }
    } else if (!note.error) {
      const found = ways(host, settings.now.transcription);
      if (found.length > 0) throw offer(request, found);
      if (!hinted) void outbox.say(NO_WAY, { replyTo: request.replyTo });
      hinted = true;
    }
  }

  async function read(request: Request, files: DownloadedFile[], signal: AbortSignal): Promise<void> {
    const untaken = ({ output, error }: DownloadedFile): boolean => output === undefined && !error;
    const notes = files.filter((one) => one.file.type === "voice" || (one.file.round && untaken(one)));
    if (notes.length === 0) return;
    for (const note of notes) {
      await hear(request, note, signal);
      signal.throwIfAborted();
    }
    const silent = notes.filter(({ output }) => output !== undefined && !hasSpeech(output));
    const captioned = request.text || request.messages.some(wordsOf);
    if (silent.length === files.length && !captioned) {
      const anyway = buttons.offer("Send the file anyway", { ...request, unread: true });
      throw new SetAside("🎙 No speech was heard, so nothing went to Pi.", [[anyway]]);
    }
    for (const note of silent) note.output = "";
    for (const { output } of notes) {
      if (output === undefined) continue;
      const echo = renderPlain(`🎙 ${settings.redact(output) || "(no words heard)"}`).slice(0, 3);
      for (const part of echo) void outbox.say(part, { replyTo: request.replyTo });
    }
  }

  app.queue.preparer.use(read);
  const pickWay = app.actions.define("voice.pick", picked);
  app.menu.settingRows.push({
    key: "transcription",
    path: "transcription.use",
    label: "Voice notes",
    group: "Voice",
    about: "What turns a voice note into text, where no handler does. A provider gets the recording",
    current: () => LABELS[chosen(settings.now.transcription)],
    get values() {
      const { transcription } = settings.now;
      const all: Way[] = [...ways(host, transcription), chosen(transcription), "off", "ask"];
      return Object.fromEntries(all.map((way) => [LABELS[way], way]));
    },
  });
}
