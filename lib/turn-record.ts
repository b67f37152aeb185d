// What one run has said and done so far.
import { randomInt } from "node:crypto";
import type { AssistantMessage, AssistantMessageEvent, ToolCall } from "@mariozechner/pi-ai";
import { newId } from "./base-files.ts";
import { addUsage, assistantParagraphs, type Used } from "./pi-history.ts";
import type { Pause, Tool, ToolResult } from "./pi-run.ts";
import { splitThinking } from "./render-thinking.ts";
import type { Prompt } from "./route-inbox.ts";
import type { FilePart } from "./telegram-chat.ts";
import type { MessageRef } from "./telegram-updates.ts";

const KEPT_STEPS = 200;
const KEPT_THOUGHT = 1200;
const KEPT_ABOUT = 2000;
/** The last character of each tag that closes reasoning. */
const TAG_END = /[>\]▷]/;

export interface ToolStep {
  kind: "tool";
  id: string;
  name: string;
  about: string;
  startedAt: number;
  output?: string;
  state: "running" | "done" | "failed";
}

export type TurnStep = { kind: "thought"; text: string } | ToolStep;

/** Only its own methods change a turn. */
export class Turn {
  readonly id = newId();
  /** The id under which Telegram shows its text as a draft. */
  readonly draft = randomInt(1, 2 ** 31);
  readonly startedAt = Date.now();
  /** The prompt that began it, then those that steered it. Empty for a run from the terminal. */
  prompts: readonly Prompt[] = [];
  /** The files that go with the answer. */
  files: FilePart[] = [];
  readonly steps: TurnStep[] = [];
  usage: Used = { input: 0, output: 0, cost: 0 };
  /** Whether the turn is shown in the chat. `replyTo` is the message that its answer replies to. */
  watched = false;
  replyTo?: MessageRef;
  /** How many tools it has called. */
  tools = 0;
  model = "";
  doing?: Pause | "thinking";
  /** The model has written a whole answer, which has not gone to the chat, and no steer has followed it. */
  answered = false;
  /** The results of the tool calls in the model's last message. They are its answer if the run ends there. */
  lastResults: ToolResult[] = [];
  /** The tool calls in the model's last message. */
  private lastCalls: ToolCall[] = [];
  /** How much of the text has gone to the chat ahead of the turn's end. */
  private sentLength = 0;
  private finished = "";
  /** The text of the message being written, or of one that failed. A retry writes it afresh. */
  private partial = "";
  /**
   * The start of the message being written, while it may still all be reasoning in tags such as `<think>`.
   * `thought` is the step that shows that reasoning.
   */
  private lead?: { text: string; thought?: TurnStep & { kind: "thought" } } = { text: "" };
  /** The text before the last message. Set only while that message is one that hit the model's length limit. */
  private beforeCut?: string;

  get cut(): boolean {
    return this.beforeCut !== undefined;
  }

  get runningTools(): ToolStep[] {
    return this.steps.filter((step): step is ToolStep => step.kind === "tool" && step.state === "running");
  }

  get text(): string {
    if (this.finished && this.partial) return `${this.finished}\n\n${this.partial}`;
    return this.finished || this.partial;
  }

  /** The text that the live message and the answer have yet to show. */
  get unsentText(): string {
    return this.sentLength === 0 ? this.text : this.text.slice(this.sentLength).replace(/^\n+/, "");
  }

  /** Returns the unsent text of the model's finished messages, which counts as sent from now on. */
  takeFinishedText(): string {
    const text = this.finished.slice(this.sentLength).replace(/^\n+/, "");
    this.sentLength = this.finished.length;
    this.answered = false;
    return text;
  }

  /** When the owner asked for it, which tells whether a late `/stop` can have meant it. */
  get askedAt(): number {
    return this.prompts[0]?.sent ?? this.startedAt;
  }

  watch(replyTo: MessageRef | undefined): void {
    this.watched = true;
    this.replyTo = replyTo;
  }

  take(prompt: Prompt): void {
    this.prompts = [...this.prompts, prompt];
    this.answered = false;
  }

  /** Call this when the turn's prompt goes back to the queue, to be started again. */
  startOver(): void {
    this.prompts = [];
    this.resume();
  }

  attach(files: FilePart[]): void {
    this.files = [...this.files, ...files];
  }

  /** Runs for every token, so it only appends. */
  stream(event: AssistantMessageEvent): void {
    if (event.type === "text_delta" && this.lead) this.begin(this.lead, event.delta);
    else if (event.type === "text_delta") {
      this.partial += event.delta;
      this.doing = undefined;
    } else if (event.type === "text_start" && this.partial) this.partial += "\n\n";
    else if (event.type === "thinking_start") this.step({ kind: "thought", text: "" });
    else if (event.type === "thinking_delta") {
      const last = this.steps.at(-1);
      if (last?.kind === "thought" && last.text.length < KEPT_THOUGHT) last.text += event.delta;
      this.doing = "thinking";
    }
  }

  pause(why: Pause): void {
    this.doing = why;
  }

  /** A new attempt begins. */
  resume(): void {
    this.partial = "";
    this.lead = { text: "" };
    this.doing = undefined;
  }

  said(message: AssistantMessage): void {
    this.partial = assistantParagraphs(message).join("\n\n");
    this.beforeCut = message.stopReason === "length" ? this.finished : undefined;
    if (message.stopReason !== "error") {
      this.finished = this.text;
      this.resume();
    }
    this.answered = message.stopReason === "stop" && this.finished.length > this.sentLength;
    this.lastCalls = message.content.filter((part) => part.type === "toolCall");
    this.lastResults = [];
    this.model = message.model;
    this.usage = addUsage(this.usage, message.usage);
  }

  /** Pi has dropped a message that was cut short, and asks for it again. */
  retract(): void {
    this.finished = this.beforeCut ?? this.finished;
    this.beforeCut = undefined;
  }

  tool({ id, name, args }: Tool): void {
    const telling = [args.command, args.pattern, args.path, args.url, args.query];
    const about = telling.find((value) => typeof value === "string") ?? "";
    this.tools++;
    this.step({ kind: "tool", id, name, about: about.slice(0, KEPT_ABOUT), startedAt: Date.now(), state: "running" });
  }

  toolOutput(id: string, text: string): void {
    const step = this.toolStep(id);
    if (step) step.output = text;
  }

  toolEnd(id: string, failed: boolean, result: ToolResult["result"]): void {
    const step = this.toolStep(id);
    if (step) Object.assign(step, { state: failed ? "failed" : "done", output: undefined });
    const call = this.lastCalls.find((one) => one.id === id);
    if (call && result) this.lastResults.push({ id, name: call.name, args: call.arguments, result, failed });
  }

  private toolStep(id: string): ToolStep | undefined {
    return this.steps.findLast((step): step is ToolStep => step.kind === "tool" && step.id === id);
  }

  /** Takes the start of a message, where some models write their reasoning between tags. */
  private begin(lead: NonNullable<Turn["lead"]>, delta: string): void {
    lead.text += delta;
    const keptAll = this.doing === "thinking" && lead.thought && lead.thought.text.length >= KEPT_THOUGHT;
    if (keptAll && !TAG_END.test(delta)) return;
    const { thinking, answer, open } = splitThinking(lead.text, true);
    if (thinking && !lead.thought) {
      lead.thought = { kind: "thought", text: "" };
      this.step(lead.thought);
    }
    if (lead.thought) lead.thought.text = thinking.slice(0, KEPT_THOUGHT);
    this.doing = open ? "thinking" : undefined;
    this.partial += answer;
    if (answer) this.lead = undefined;
  }

  private step(step: TurnStep): void {
    this.steps.push(step);
    if (this.steps.length > KEPT_STEPS) this.steps.shift();
  }
}
