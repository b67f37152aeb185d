// What a connected console does for companions.
import { resolve } from "node:path";
import type { Service } from "./base-registry.ts";
import type { Dialogs } from "./feature-dialogs.ts";
import type { Host } from "./pi-host.ts";
import type { Uploads } from "./telegram-uploads.ts";
import type { Replies } from "./turn-replies.ts";

export function service(host: Host, replies: Replies, uploads: Uploads, dialogs: Dialogs): Service {
  return {
    async sendMessage(text, { silent }) {
      if (typeof text !== "string" || !text.trim()) throw new Error("A Telegram message needs some text.");
      replies.offer({ text, silent });
    },
    async sendFile(path) {
      replies.offer({ text: "", files: await uploads.stage([resolve(host.cwd, path)]) });
    },
    async ask({ timeoutSeconds, signal, ...ask }) {
      const answer = await dialogs.ask(ask, signal, timeoutSeconds);
      return answer.by === "nobody" ? undefined : { picked: answer.picked, text: answer.text };
    },
  };
}
