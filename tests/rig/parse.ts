// Telegram's own HTML parser (TDLib, offline), plus the limits that its server adds.
import { getTdjson } from "prebuilt-tdlib";
import tdl from "tdl";

tdl.configure({ tdjson: getTdjson(), verbosityLevel: 0 });

export interface Entity {
  type: string;
  offset: number;
  length: number;
  url?: string;
  language?: string;
}

const TYPES = {
  TextUrl: "text_link",
  PreCode: "pre",
  BlockQuote: "blockquote",
  ExpandableBlockQuote: "expandable_blockquote",
};

/** Parses a message as the Bot API does, or throws its refusal. Limits that Telegram applies silently throw too. */
export function parse(raw: string, html = true, max = 4096): { text: string; entities: Entity[] } {
  if (!raw.isWellFormed()) throw new Error("strings must be encoded in UTF-8");
  if (Buffer.byteLength(raw) > 32768) throw new Error("message is too long");
  const parsed: any = html
    ? tdl.execute({ _: "parseTextEntities", text: raw, parse_mode: { _: "textParseModeHTML" } })
    : { text: raw, entities: [] };
  if (parsed._ === "error") throw new Error(parsed.message.replace(/^Can't/, "can't"));
  const entities: Entity[] = parsed.entities.map(({ offset, length, type: { _, ...rest } }) => {
    const name = _.replace("textEntityType", "");
    return { type: TYPES[name] ?? name.toLowerCase(), offset, length, ...rest };
  });
  if (!parsed.text.trim()) throw new Error("message text is empty");
  if ([...parsed.text].length > max) throw new Error("message is too long");
  if (entities.length > 100) throw new Error("more than 100 entities");
  const size = entities.reduce((sum, e) => sum + 16 + Buffer.byteLength(e.url ?? e.language ?? ""), 0);
  if (size > 9000) throw new Error("ENTITIES_TOO_LONG");
  return { text: parsed.text.replaceAll("\t", " "), entities };
}
