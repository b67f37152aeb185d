// The keys that @llblab/pi-telegram keeps in telegram.json, and which of ours each stands for.
import { HOUR } from "./base-time.ts";
import type { Values } from "./settings-schema.ts";

/** Whether a prompt ends with the time: never, each time, or once in `intervalMs`. */
export interface TimeInjection {
  mode: "hidden" | "always" | "interval";
  intervalMs: number;
}

type Translated = Partial<Values> & { timeInjection?: TimeInjection["mode"] };

interface Translation {
  /** Where the value may stand. The first path that is set counts. */
  paths: string[];
  ours: keyof Translated;
  /** Our value for each of theirs. */
  values: Record<string, unknown>;
}

const INTERVAL = "time.interval";

const TRANSLATIONS: Translation[] = [
  {
    paths: ["assistant.draftPreviews", "draftPreviews", "richDraftPreviews"],
    ours: "preview",
    values: { true: "draft", false: "off" },
  },
  { paths: ["assistant.rendering", "assistantRendering"], ours: "richMessages", values: { rich: true, html: false } },
  {
    paths: ["assistant.activity", "assistant.activityVerbosity", "activityVerbosity"],
    ours: "progress",
    values: { verbose: "verbose", tools: "verbose", thinking: "verbose", quiet: "quiet" },
  },
  { paths: ["assistant.proactivePush"], ours: "proactivePush", values: { true: true, false: false } },
  {
    paths: ["voice.replyMode"],
    ours: "voiceReplies",
    values: { hidden: "off", manual: "off", mirror: "mirror", always: "always" },
  },
  {
    paths: ["assistant.timeInjection"],
    ours: "timeInjection",
    values: { interval: "interval", always: "always", hidden: "hidden" },
  },
];

export const OTHER_PACKAGE_PATHS = [...TRANSLATIONS.flatMap(({ paths }) => paths), INTERVAL];

export interface Translations {
  values: Partial<Values>;
  timeInjection: TimeInjection;
  /** Each key of the other package that was understood, and the key of ours that it gives. */
  sources: Map<string, keyof Translated>;
  /** A value that we do not know is only a warning, since a later release of that package may have added it. */
  warnings: string[];
}

/** `valueAt` gives the file's value at a dotted path, or undefined where that is unset or blank. */
export function translate(valueAt: (path: string) => unknown): Translations {
  const found: Record<string, unknown> = {};
  const sources: Translations["sources"] = new Map();
  const warnings: string[] = [];
  for (const { paths, ours, values } of TRANSLATIONS) {
    const path = paths.find((path) => valueAt(path) !== undefined);
    if (!path) continue;
    const word = String(valueAt(path)).toLowerCase();
    if (Object.hasOwn(values, word)) {
      found[ours] = values[word];
      sources.set(path, ours);
    } else warnings.push(`"${path}" must be one of ${Object.keys(values).join(", ")}, so it is ignored.`);
  }

  const interval = valueAt(INTERVAL);
  const hasInterval = Number(interval) > 0;
  if (hasInterval) sources.set(INTERVAL, "timeInjection");
  else if (interval !== undefined) warnings.push(`"${INTERVAL}" must be milliseconds, above 0, so it is ignored.`);
  const { timeInjection: mode = hasInterval ? "interval" : "hidden", ...values } = found as Translated;
  return { values, timeInjection: { mode, intervalMs: hasInterval ? Number(interval) : HOUR }, sources, warnings };
}
