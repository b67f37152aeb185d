// What scripts ask of a console, and what comes of it. The format is public: see docs/scripts.md.
import { Folder } from "./base-files.ts";
import type { Spool } from "./spool-layout.ts";

export const MAX_REQUEST_BYTES = 256 * 1024;
const MAX_QUESTION = 10_000;
const MAX_OPTIONS = 50;
const MAX_LABEL = 200;

export interface ScriptRequest {
  kind: "prompt" | "ask";
  text: string;
  /** Of all the requests with one key, only the first is taken. */
  key?: string;
  /** In ms since 1970. By then, a prompt must have started, and a question must have its answer. */
  expires?: number;
  steer?: boolean;
  options?: string[];
}

/** Every outcome but "delivered" is final. */
export interface RequestOutcome {
  outcome: "delivered" | "answered" | "expired" | "duplicate" | "refused" | "failed";
  answer?: string;
  reason?: string;
}

export function requestsOf(spool: Spool, console: string): Folder<ScriptRequest> {
  return new Folder(spool.path(console, "requests"), spool.log);
}

export function outcomesOf(spool: Spool, console: string): Folder<RequestOutcome> {
  return new Folder(spool.path(console, "outcomes"), spool.log);
}

const isLabel = (value: unknown): boolean => typeof value === "string" && value !== "" && value.length <= MAX_LABEL;

/** Throws with the reason for a refusal. */
export function parseRequest(json: string): ScriptRequest {
  if (Buffer.byteLength(json) > MAX_REQUEST_BYTES)
    throw new Error("A request takes 256 KB. Name a file in it instead.");
  const request = JSON.parse(json.trimStart()) ?? {};
  const { kind, text, key, expires, steer, options = [] } = request;
  const goodOptions = Array.isArray(options) && options.length <= MAX_OPTIONS && options.every(isLabel);
  const rules: [holds: boolean, rule: string][] = [
    [kind === "prompt" || kind === "ask", '"kind" must be "prompt" or "ask".'],
    [typeof text === "string" && text.trim() !== "", '"text" must be a string that is not empty.'],
    [kind !== "ask" || text?.length <= MAX_QUESTION, `A question takes ${MAX_QUESTION} characters.`],
    [key === undefined || isLabel(key), `"key" must be a string of 1 to ${MAX_LABEL} characters.`],
    [expires === undefined || Number.isFinite(expires), '"expires" must be a time in milliseconds since 1970.'],
    [steer === undefined || typeof steer === "boolean", '"steer" must be true or false.'],
    [goodOptions, `"options" takes ${MAX_OPTIONS} strings of 1 to ${MAX_LABEL} characters.`],
  ];
  const broken = rules.find(([holds]) => !holds);
  if (broken) throw new Error(broken[1]);
  return request;
}
