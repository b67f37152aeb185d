// The settings in force: telegram.json, read again whenever it changes, and the environment.
import { existsSync, lstatSync, readFileSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { decodeUnicode, encode } from "./base-bytes.ts";
import { Emitter } from "./base-events.ts";
import { makeDir, writeWhole } from "./base-files.ts";
import { reason } from "./base-log.ts";
import { agentPath, DEFAULT_PROFILE } from "./base-paths.ts";
import { knownTokens, MIN_SECRET_CHARS, redactor } from "./base-redact.ts";
import type { TimeInjection } from "./settings-other-package.ts";
import { approvalsIn, editSettings, type Parsed, parseSettings } from "./settings-parse.ts";
import { botOf } from "./settings-profiles.ts";
import type { Values } from "./settings-schema.ts";

export const MB = 1024 * 1024;
export const TELEGRAM = "https://api.telegram.org";

function limit(...names: string[]): number {
  return names.map((name) => Number(process.env[name])).find((bytes) => bytes > 0) ?? 50 * MB;
}

export class Settings extends Emitter<{ change: [] }> {
  readonly path = agentPath("telegram.json");
  readonly downloadLimit = limit("PI_TELEGRAM_INBOUND_FILE_MAX_BYTES", "TELEGRAM_MAX_FILE_SIZE_BYTES");
  readonly uploadLimit = limit("PI_TELEGRAM_OUTBOUND_ATTACHMENT_MAX_BYTES", "TELEGRAM_MAX_ATTACHMENT_SIZE_BYTES");
  /** The profile whose bot and owner are in force. */
  profile = DEFAULT_PROFILE;
  /** The result of the last successful parse of the file. */
  parsed: Parsed = parseSettings("");
  /** Why the file cannot be used as it stands. */
  broken?: string;
  /** What is wrong under `approvals`. While it is set, every tool call is denied. */
  brokenRule?: string;
  redact = (text: string): string => text;
  /** The file's size and times when it was last read. */
  private version?: string;

  /** The last good settings. */
  get now(): Values {
    return this.parsed.settings;
  }

  get timeInjection(): TimeInjection {
    return this.parsed.timeInjection;
  }

  get token(): string {
    return this.now.botToken ?? "";
  }

  get bot(): string {
    return botOf(this.token);
  }

  /** This profile, and any other that has the same bot. */
  get profilesOfBot(): string[] {
    const same = [...this.parsed.profiles].filter(([, token]) => token && botOf(token) === this.bot);
    return [...new Set([this.profile, ...same.map(([name]) => name)])];
  }

  /** The profile that a typed word names, in any case. */
  findProfile(word: string): string | undefined {
    const { profiles } = this.parsed;
    return profiles.has(word) ? word : [...profiles.keys()].find((name) => name.toLowerCase() === word.toLowerCase());
  }

  /** The owner's chat; 0 while there is no owner. */
  get chatId(): number {
    return this.now.allowedUserId ?? 0;
  }

  /** The zone in which the owner's times of day are meant. */
  get timeZone(): string {
    return this.now.timeZone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
  }

  get apiBase(): string {
    return (process.env.PI_TELEGRAM_API_BASE?.trim() || this.now.apiBase || TELEGRAM).replace(/\/+$/, "");
  }

  /** Switches to this profile. The previous profile's settings are dropped, even if the file is broken. */
  use(profile: string): this {
    if (profile !== this.profile) {
      this.profile = profile;
      this.parsed = parseSettings("");
      this.version = undefined;
    }
    this.refresh();
    return this;
  }

  /** Costs one `stat` when nothing changed. */
  refresh(): void {
    try {
      const stat = statSync(this.path, { throwIfNoEntry: false });
      const version = `${stat?.ino} ${stat?.size} ${stat?.mtimeMs} ${stat?.ctimeMs}`;
      if (version === this.version) return;
      this.version = version;
      this.load();
    } catch (error) {
      const sentence = reason(error).replace(/[^?]$/, "$&.");
      this.broken = `${this.path}: ${sentence} Mend the file; it was not changed.`;
      this.log.raise("settings", "check settings", this.broken);
    }
    this.emit("change");
  }

  /** The file itself, where `path` is a link to it. */
  get realPath(): string {
    return existsSync(this.path) ? realpathSync(this.path) : this.path;
  }

  /** Saves these keys and leaves the rest of the file as it is. A dot leads into an object. */
  save(changes: Record<string, unknown>): void {
    this.refresh();
    if (this.broken) throw new Error(this.broken);
    const file = this.read();
    let text = file.text.trim() ? file.text : "{}\n";
    for (const [key, value] of Object.entries(changes).reverse()) {
      // Removing our key would let the other package's equivalent key apply, so `null` is written instead.
      const hasStandIn = this.parsed.foreignKeys.some(({ ours }) => ours === key);
      text = editSettings(text, key.split("."), hasStandIn ? (value ?? null) : value, this.profile);
    }
    makeDir(dirname(this.path));
    writeWhole(this.realPath, encode(text, file), "now");
    this.refresh();
  }

  private read(): NonNullable<ReturnType<typeof decodeUnicode>> {
    // A link to nowhere is an unreadable file, not an absent one.
    if (!lstatSync(this.path, { throwIfNoEntry: false })) return { text: "", encoding: "utf-8", bom: false };
    if (statSync(this.path).size > MB) throw new Error("the file is larger than 1 MB");
    const bytes = readFileSync(this.path);
    const file = decodeUnicode(bytes);
    if (file) return file;
    const lines = bytes.toString().split("\n");
    const line = lines.findIndex((text) => text.includes("\ufffd")) + 1;
    throw new Error(`line ${line || 1}: this is not UTF-8 or UTF-16 text; save it as UTF-8`);
  }

  private load(): void {
    const { text } = this.read();
    // Editors empty or remove a file for a moment while they save it.
    if (!text.trim() && this.token) throw new Error("the file is empty or gone, so the last settings stay in force");
    let parsed: Parsed;
    try {
      parsed = parseSettings(text, this.profile);
    } catch (error) {
      // If the rules have changed, all calls are denied: the old rules could allow what the new ones forbid.
      this.brokenRule = isDeepStrictEqual(approvalsIn(text), this.now.approvals) ? undefined : reason(error);
      throw error;
    }
    const { settings: values, warnings, brokenRule, tokenFault } = parsed;
    if (tokenFault) values.botToken = this.now.botToken;
    this.parsed = parsed;
    // A shorter token is only a placeholder, and masking it would spoil ordinary text.
    for (const token of parsed.profiles.values())
      if (token && token.length > MIN_SECRET_CHARS) knownTokens().add(token);
    this.broken = tokenFault && `${this.path}: ${tokenFault}.`;
    this.brokenRule = brokenRule;
    this.redact = redactor(this.token, values.redact);
    this.log.clear("settings");
    for (const warning of warnings) this.log.warn(`${this.path}: ${warning}`);
    if (this.broken) this.log.raise("settings", "check settings", this.broken);
    else if (brokenRule) {
      const text = `${this.path}: ${brokenRule}. Every tool call is denied until it is mended.`;
      this.log.raise("settings", "check approvals", text);
    }
  }
}
