// The settings: one schema gives their types, their checks, their defaults and the JSON Schema for editors.
import { type Static, Type } from "typebox";

const note = (description: string): { description: string } => ({ description });
const TIME = "([01]?\\d|2[0-3]):[0-5]\\d";
/** Which messages or files a handler takes: one pattern, or several. */
const Selector = Type.Optional(Type.Union([Type.String(), Type.Array(Type.String())]));
/** A command template: a command line, a list of templates, or an object with options. */
const Node = Type.Optional(Type.Union([Type.String(), Type.Array(Type.Unknown()), Type.Object({})]));

// A template's inner fields are checked when it runs, by template-plan.ts.
const Handler = Type.Object({ type: Selector, mime: Selector, match: Selector, template: Node, pipe: Node });

const Rule = Type.Object(
  {
    tool: Type.Optional(Type.String({ minLength: 1 })),
    command: Type.Optional(Type.String({ minLength: 1 })),
    path: Type.Optional(Type.String({ minLength: 1 })),
    readOnly: Type.Optional(Type.Boolean(note("Match only tools that are, or are not, known to be read-only"))),
    action: Type.Enum(["allow", "ask", "deny"]),
  },
  { additionalProperties: false },
);

const Approvals = Type.Object(
  {
    timeoutSeconds: Type.Optional(Type.Number({ exclusiveMinimum: 0, ...note("Seconds until a call is denied; 600") })),
    rules: Type.Optional(Type.Array(Rule, note("The first rule that matches decides"))),
  },
  { additionalProperties: false, default: {}, ...note("Which tool calls need your consent") },
);

const Transcription = Type.Object(
  {
    use: Type.Optional(Type.Enum(["ask", "off", "groq", "openai", "mistral", "google", "whisper", "custom"])),
    baseUrl: Type.Optional(Type.String({ pattern: "^https?://\\S+$", ...note("An OpenAI-compatible server") })),
    keyVariable: Type.Optional(Type.String({ pattern: "^[A-Z_][A-Z\\d_]*$", ...note("The variable with its key") })),
    model: Type.Optional(Type.String({ minLength: 1, ...note("A model's name, or the path of a Whisper model") })),
    language: Type.Optional(Type.String({ minLength: 2, ...note("The spoken language, such as de") })),
  },
  { additionalProperties: false, default: {}, ...note("What turns voice notes into text") },
);

const Budget = Type.Object(
  {
    runUsd: Type.Optional(Type.Number({ minimum: 0, ...note("Dollars for one run; 0 is off") })),
    runSteps: Type.Optional(Type.Integer({ minimum: 0, ...note("Requests to the model in one run; 0 is off") })),
    runMinutes: Type.Optional(Type.Number({ minimum: 0, ...note("Minutes for one run; 0 is off") })),
    dayUsd: Type.Optional(Type.Number({ minimum: 0, ...note("Dollars for one day; 0 is off") })),
  },
  { additionalProperties: false, default: {}, ...note("When a run pauses to ask whether it may go on") },
);

export const Schema = Type.Object({
  botToken: Type.Optional(
    Type.String({ pattern: "^\\s*(\\d+:[\\w-]+|\\$.*)\\s*$", ...note("The token from @BotFather") }),
  ),
  botUsername: Type.Optional(Type.String(note("The bot's name, saved by setup"))),
  botId: Type.Optional(Type.Integer(note("The bot's id, saved by setup"))),
  allowedUserId: Type.Optional(Type.Integer({ minimum: 1, ...note("The owner's numeric Telegram id") })),
  lastUpdateId: Type.Optional(Type.Integer(note("The last update that another bridge handled; read once"))),
  profiles: Type.Optional(Type.Object({}, note("Bots by name, each with the five keys of a bot and its owner"))),
  apiBase: Type.Optional(Type.String({ pattern: "^https?://\\S+$", ...note("The Bot API server, as an http(s) URL") })),
  proxy: Type.Optional(Type.String({ pattern: "^(https?|socks5?h?)://\\S+$", ...note("An http:// or socks5:// URL") })),
  proactivePush: Type.Optional(
    Type.Boolean(note("Send the answers of terminal runs; unset, a notice while you are away")),
  ),
  awayAfterSeconds: Type.Number({
    exclusiveMinimum: 0,
    default: 120,
    ...note("The number of seconds with no key until you are away"),
  }),
  quietHours: Type.Optional(
    Type.String({ pattern: `^${TIME} ?- ?(${TIME}|24:00)$`, ...note("When messages are silent, such as 23:00-07:00") }),
  ),
  keepAwake: Type.Boolean({ default: true, ...note("Keep the machine from idle sleep during work") }),
  resumeAfterLimit: Type.Boolean({ default: true, ...note("Go on with the work when a usage limit resets") }),
  stallAfterSeconds: Type.Number({
    minimum: 0,
    default: 600,
    ...note("The number of seconds with no sign of life until a run counts as hung; 0 is off"),
  }),
  budget: Budget,
  fallbackModels: Type.Array(Type.String({ pattern: "^[^/\\s]+/\\S+$" }), {
    default: [],
    ...note("Models to go on with during a limit or an outage, each as provider/id"),
  }),
  whenBusy: Type.Enum(["queue", "steer"], { default: "queue", ...note("What a message does during a run") }),
  progress: Type.Enum(["quiet", "normal", "verbose"], { default: "normal", ...note("How much of Pi's work shows") }),
  preview: Type.Enum(["edit", "draft", "off"], { default: "edit", ...note("How text streams into the chat") }),
  footer: Type.Boolean({ default: false, ...note("Add model, time, tokens, cost and context to each answer") }),
  richMessages: Type.Boolean({ default: false, ...note("Send tables and formulas in Telegram's own rich form") }),
  redact: Type.Union([Type.Boolean(), Type.Array(Type.String({ format: "regex" }))], {
    default: true,
    ...note("Mask well-known key shapes: true, false, or a list of further regular expressions"),
  }),
  askTimeoutSeconds: Type.Number({
    exclusiveMinimum: 0,
    default: 600,
    ...note("The number of seconds that telegram_ask waits"),
  }),
  timeZone: Type.Optional(
    Type.String(note("The zone for times of day, such as Europe/Berlin; by default the machine's")),
  ),
  transcription: Transcription,
  voiceReplies: Type.Enum(["off", "mirror", "always"], {
    default: "off",
    ...note("Mirror speaks the answer to a voice note, and always every answer"),
  }),
  projects: Type.Array(Type.String(), { default: [], ...note("Folders whose subfolders /open lists") }),
  approvals: Approvals,
  inboundHandlers: Type.Array(Handler, { default: [], ...note("Programs that read incoming text and files") }),
  attachmentHandlers: Type.Array(Handler, { default: [], ...note("An older name; runs after inboundHandlers") }),
  outboundHandlers: Type.Array(Handler, { default: [], ...note("Programs that rewrite or speak replies") }),
});

export type Values = Static<typeof Schema>;
export type Handler = Static<typeof Handler>;
export type Rule = Static<typeof Rule>;
