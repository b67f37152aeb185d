// /shot in the chat: which page is meant, whether the rules allow it, and the pictures with their buttons.
import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Mutex } from "./base-async.ts";
import { clip, code, count, esc, excerpt, shellLine } from "./base-text.ts";
import { MINUTE } from "./base-time.ts";
import { Browser, findBrowser } from "./feature-shot-browser.ts";
import { type Shot, takeShot } from "./feature-shot-page.ts";
import { type ShotRequest, shotRequest } from "./feature-shot-request.ts";
import type { View } from "./telegram-buttons.ts";
import type { MessageRef } from "./telegram-updates.ts";
import type { App } from "./ui-app.ts";
import { warning } from "./ui-commands.ts";
import { view } from "./ui-views.ts";

const SHOWN_ERRORS = 8;
const QUESTION_TIMEOUT_MS = 10 * MINUTE;
const NO_BROWSER = "No Chrome, Chromium or Edge was found on this machine. Install one, and send /shot again.";

type Request = Required<ShotRequest>;

export function shotCommand(app: App): (args: string, replyTo: MessageRef, signal: AbortSignal) => Promise<void> {
  const { outbox, settings, commands } = app;
  const last = app.store<{ url: string }>("shot");
  const oneBrowser = new Mutex();

  /** Undefined when the owner is asked for the address, and gives none. */
  async function requestOf(args: string, signal: AbortSignal): Promise<Request | undefined> {
    const request = shotRequest(args);
    const url = request.url ?? last.get()?.url;
    if (url) return { ...request, url };
    const typed = "Reply with a port or an address, such as 3000.";
    const answer = await app.questions.ask({
      html: "❓ Which page?",
      options: [],
      besideRun: true,
      typed,
      timeout: QUESTION_TIMEOUT_MS,
      signal,
    });
    return answer.by === "nobody" ? undefined : requestOf(`${args} ${answer.text}`, signal);
  }

  function button(label: string, { url, desktop, whole }: Request) {
    return commands.button(label, "shot", [url, desktop && "desktop", whole && "whole"].filter(Boolean).join(" "));
  }

  function caption(request: Request, { errors, notes }: Shot): View {
    const { url, desktop, whole } = request;
    // Masking comes before the cut, which could leave half a secret.
    const listed = errors.slice(0, SHOWN_ERRORS).map((error) => `• ${code(excerpt(settings.redact(error), 250))}`);
    const lines = [
      code(clip(settings.redact(url), 300)),
      ...notes,
      errors.length > 0 ? `⚠️ ${count(errors.length, "error")}:` : "No errors.",
      ...listed,
      errors.length > SHOWN_ERRORS && `and ${errors.length - SHOWN_ERRORS} more`,
    ];
    const buttons = [
      button(whole ? "First screen" : "Whole page", { ...request, whole: !whole }),
      button(desktop ? "Phone" : "Desktop", { ...request, desktop: !desktop }),
      button("Again", request),
    ];
    return view(lines.filter(Boolean).join("\n"), [buttons]);
  }

  async function send(program: string, request: Request, replyTo: MessageRef, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    const browser = new Browser(program, settings.token);
    try {
      const shot = await takeShot(browser, request, signal);
      const paths = shot.pictures.map((picture, i) => {
        const path = join(browser.profile, `page-${i + 1}.png`);
        writeFileSync(path, picture);
        return path;
      });
      const photos = (await outbox.uploads.stage(paths)).map((photo) => ({ ...photo, replyTo }));
      const isAlbum = photos.length > 1 && photos.every(({ as }) => as === "photo");
      if (photos[0] && isAlbum) photos[0].joins = photos.length;
      void outbox.post("replies", [...photos, { kind: "text", ...caption(request, shot), replyTo, silent: true }]);
    } catch (error) {
      if (!signal.aborted) commands.reply(view(warning(error), [[button("Again", request)]]), replyTo);
    } finally {
      app.log.guard(() => browser.close());
    }
  }

  return async (args, replyTo, signal) => {
    const program = findBrowser();
    if (!program) throw new Error(NO_BROWSER);
    const request = await requestOf(args, signal);
    if (!request) return;
    const command = shellLine(basename(program), "--headless", request.url);
    const refusal = await app.host.gates.check({ toolName: "bash", input: { command }, withoutAsking: "allow" });
    if (refusal) return commands.reply(`That page was not opened. ${esc(refusal)}`, replyTo);
    last.set({ url: request.url });
    const waiting = outbox.say(`Opening ${code(new URL(request.url).host)}… /stop ends it.`, { replyTo });
    await oneBrowser
      .run(() => send(program, request, replyTo, signal))
      .finally(() => void waiting.then((message) => message && outbox.delete(message)));
  };
}
