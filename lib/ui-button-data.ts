// An action and its payload as a button's data, and back. Buttons stay in chats for good, so old forms are read too.
import { splitOnce } from "./base-text.ts";
import { type ButtonStore, REQUEST_BUTTON } from "./telegram-buttons.ts";
import { STOP_BUTTON } from "./telegram-updates.ts";

export interface ActionCall {
  name: string;
  payload: unknown[];
}

/** Companions may use these two values as their buttons' data. */
export const HOME_BUTTON = "menu:back";
export const SETTINGS_BUTTON = "settings:list";

const MAX_DATA_BYTES = 64;
/** Data in any other namespace belongs to a companion. */
const OUR_NAMESPACES = /^(?:tgbtn|menu|model|thinking|status|queue|settings|section):/;
/** The payload is a JSON list without its brackets, or "#" and the id under which that is stored. */
const ACTION = /^menu:([\w-]+\.[\w-]+):(.*)$/s;

/** Turns the data after a prefix into an action. `stored` looks up a payload by its id, and throws if it is gone. */
type Decoder = (rest: string, stored: (id: string) => string) => [name: string, ...payload: unknown[]] | undefined;

const whole =
  (name: string): Decoder =>
  (rest) => [name, rest];

/** Prefixes that must not change, since companions, the router and stored answers use them too. */
const FIXED: Record<string, Decoder> = {
  [REQUEST_BUTTON]: whole("request.queue"),
  [STOP_BUTTON]: whole("stop.turn"),
  [HOME_BUTTON]: () => ["home.open"],
  [SETTINGS_BUTTON]: () => ["settings.open"],
};

/** Old buttons hold numbers as text. */
const numeric = (word: string | undefined): number => Number(word) || 0;

/** 0.2.0 drew six of its own screens as sections. Their payload is one text, with colons between its parts. */
function oldSection(token: string, action: string, payload: string): ReturnType<Decoder> {
  const [head, tail] = splitOnce(payload, ":");
  const forms: Record<string, ReturnType<Decoder>> = {
    "model page": ["model.open", numeric(head), tail],
    "model set": ["model.set", tail, numeric(head)],
    "thinking set": ["thinking.set", payload],
    "queue page": ["queue.open", numeric(payload)],
    "queue show": ["queue.show", payload],
    "queue clear": ["queue.clear", Number(payload)],
    "sessions page": ["sessions.open", numeric(payload)],
    "sessions open": ["sessions.switch", tail, head],
    "commands group": ["commands.open", payload],
    "settings key": ["settings.key", payload],
    "settings set": ["settings.set", head, tail],
  };
  return forms[`${token} ${action}`] ?? (token === "queue" ? ["queue.change", action, payload, true] : undefined);
}

/**
 * Decodes a 0.2.0 screen's button: a JSON list of strings, of which the first names the action.
 * `numberAt` gives, for each action, the index of the argument that is a number.
 */
function oldScreen(feature: string, numberAt: Record<string, number>): Decoder {
  return (rest, stored) => {
    const [action = "", ...words]: string[] = JSON.parse(rest.startsWith("[") ? rest : stored(rest));
    return [`${feature}.${action}`, ...words.map((word, i) => (numberAt[action] === i ? numeric(word) : word))];
  };
}

/** The token of a companion's section begins with "x", and those of 0.2.0's own screens do not. */
const SECTIONS: Record<string, Decoder> = {
  "menu:open:": (token) => (token.startsWith("x") ? ["section.open", token] : [`${token}.open`]),
  "settings:open:": whole("section.settings"),
  "section:": (rest, stored) => {
    const [token, tail] = splitOnce(rest, ":");
    const [action, payload] = tail.startsWith("#") ? JSON.parse(stored(tail.slice(1))) : splitOnce(tail, ":");
    return token.startsWith("x") ? ["section.tap", token, action, payload] : oldSection(token, action, payload);
  },
};

/** The other buttons of releases 0.1.0 and 0.2.0. */
const OLD: Record<string, Decoder> = {
  "menu:ask:": whole("question.cancel"),
  "menu:key:": whole("screen.press"),
  "menu:kill:": whole("shell.stop"),
  "menu:run:": (id, stored) => ["command.run", ...JSON.parse(stored(id))],
  "menu:voice:": (rest) => ["voice.pick", ...splitOnce(rest, ":")],
  "menu:changes:": whole("turn.open"),
  "status:answer:": (id, stored) => ["presence.answer", JSON.parse(stored(id))],
  "menu:diff:": oldScreen("diff", { list: 0, file: 0, send: 0 }),
  "menu:files:": oldScreen("files", { find: 1, open: 1 }),
  "menu:undo:": oldScreen("undo", { history: 0, prompt: 1 }),
  "menu:turn:": oldScreen("turn", { list: 1, file: 1, send: 1 }),
  "queue:limit:": (rest) => ["limit.choose", ...splitOnce(rest, ":")],
  "queue:": (rest) => (/^(drop|steer|next|run):/.test(rest) ? ["queue.change", ...splitOnce(rest, ":")] : undefined),
  "menu:job:": (rest, stored) => {
    const [action, id = "", minutes] = rest.split(":");
    if (action === "done" || action === "snooze") return [`schedule.${action}`, stored(id), numeric(minutes)];
    return [`schedule.${action}`, action === "page" ? numeric(id) : id];
  },
  "menu:consoles:": (page) => ["consoles.list", numeric(page)],
  "menu:use:": whole("consoles.use"),
  "menu:forget:": whole("consoles.forget"),
  "menu:start:": whole("consoles.start"),
  "menu:move:": (rest) => ["consoles.move", splitOnce(rest, ":")[0], numeric(splitOnce(rest, ":")[1])],
  "menu:discard:": (rest) => [
    "consoles.discard",
    splitOnce(rest, ":")[0],
    Number.parseInt(splitOnce(rest, ":")[1], 36),
  ],
  "menu:folders:": (page) => ["open.list", numeric(page)],
  "menu:folder:": (id, stored) => ["open.folder", stored(id)],
};

export function isOurs(data: string): boolean {
  return OUR_NAMESPACES.test(data);
}

export function encodeButton({ name, payload }: ActionCall, store: ButtonStore): string {
  const given = payload.slice(0, payload.findLastIndex((value) => value !== undefined) + 1);
  const json = JSON.stringify(given).slice(1, -1);
  const data = `menu:${name}:${json}`;
  return Buffer.byteLength(data) <= MAX_DATA_BYTES ? data : `menu:${name}:#${store.keep(json)}`;
}

/** The data of a button in a companion's section. Companions may read it, so it keeps this form. */
export function encodeSectionButton(
  token: string,
  action: string,
  payload: string | undefined,
  store: ButtonStore,
): string {
  const data = payload ? `section:${token}:${action}:${payload}` : `section:${token}:${action}`;
  if (Buffer.byteLength(data) <= MAX_DATA_BYTES && !/^#|:/.test(action)) return data;
  return `section:${token}:#${store.keep(JSON.stringify([action, payload ?? ""]))}`;
}

/** Undefined for data that stands for no action, and "expired" when its stored payload is gone. */
export function decodeButton(data: string, store: Pick<ButtonStore, "kept">): ActionCall | "expired" | undefined {
  const stored = (id: string): string => {
    const payload = store.kept(id);
    if (payload === undefined) throw new Error("expired");
    return payload;
  };
  try {
    const [, action, json = ""] = ACTION.exec(data) ?? [];
    if (action)
      return { name: action, payload: JSON.parse(`[${json.startsWith("#") ? stored(json.slice(1)) : json}]`) };
    const [prefix = "", decode] =
      Object.entries({ ...FIXED, ...SECTIONS, ...OLD }).find(([one]) => data.startsWith(one)) ?? [];
    const [name, ...payload] = decode?.(data.slice(prefix.length), stored) ?? [];
    return name ? { name, payload } : undefined;
  } catch {
    return "expired";
  }
}
