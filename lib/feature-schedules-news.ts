// Runs of a schedule that reports only news. They have no live message, and the answer NO_REPORT is not sent.
import type { AssistantMessage } from "@mariozechner/pi-ai";
import type { Folder } from "./base-files.ts";
import { NEWS_ONLY, type Schedule, TAG } from "./feature-schedules-store.ts";
import { assistantParagraphs } from "./pi-history.ts";
import { originOf } from "./route-inbox.ts";
import type { Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";

/** The word as a text's last sentence, in whatever marks the model has put around it. What follows it may be a "but". */
const NO_REPORT = /(?:^|[\n.!:。—–]| - )[\s*_`"'“[]*NO\\?_REPORT[\s*_`"'”\].!。]*$/i;
/** A model may put a short sentence before the word. More than this may be news after all, and is shown. */
const LONGEST_REMARK = 120;

export function isNoReport(text: string): boolean {
  return text.length <= LONGEST_REMARK && NO_REPORT.test(text);
}

export function keepQuietWithoutNews({ endings, host, signal }: App, files: Folder<Schedule>): void {
  let lastMessage = "";

  function wantsOnlyNews({ prompts: [prompt, steer] }: Turn): boolean {
    const tag = prompt && !steer ? originOf(prompt).tag : undefined;
    if (!tag?.startsWith(TAG)) return false;
    // Both are checked: a schedule's file is gone during its last run, and a resumed run has a different text.
    return Boolean(prompt?.text?.endsWith(NEWS_ONLY) || files.get(tag.slice(TAG.length))?.onlyNews);
  }

  endings.hiders.push(wantsOnlyNews);
  const remember = (message: AssistantMessage): void => {
    lastMessage = endings.isHidden ? assistantParagraphs(message).join("\n\n") : "";
  };
  host.run.on("said", remember, signal);
  endings.use("replace", (answer, turn, ending) => {
    const hasNoNews = ending.end === "done" && turn.files.length === 0 && isNoReport(lastMessage.trim());
    if (hasNoNews && wantsOnlyNews(turn)) Object.assign(answer, { text: "", notes: [], buttons: [] });
  });
}
