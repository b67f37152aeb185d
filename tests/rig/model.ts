// A scripted model behind an OpenAI-style endpoint.
import type { IncomingMessage, ServerResponse } from "node:http";
import { Server } from "./server.ts";
import { activity, matches, until } from "./wait.ts";

export function textOf(message: any): string {
  return typeof message.content === "string"
    ? message.content
    : (message.content ?? []).map((part) => part.text ?? "").join("");
}

/** One request, which a test answers when and how it likes. */
export class Exchange {
  readonly at = performance.now();
  /** When the connection closed. */
  closed?: number;

  constructor(
    readonly body: any,
    private readonly response: ServerResponse,
  ) {
    response.on("close", () => {
      this.closed = performance.now();
      activity.emit("change");
    });
  }

  /** The latest user message. */
  get prompt(): string {
    return textOf(this.body.messages.findLast(({ role }) => role === "user"));
  }

  /** The results of the tool calls that came just before, if any did. */
  get results(): string[] {
    const { messages } = this.body;
    const since = messages.slice(messages.findLastIndex(({ role }) => role === "assistant") + 1);
    return since.filter(({ role }) => role === "tool").map(textOf);
  }

  /** Adds to the headers of the answer that follows. */
  headed(headers: Record<string, string>): this {
    for (const [name, value] of Object.entries(headers)) this.response.setHeader(name, value);
    return this;
  }

  write(content: string): this {
    return this.chunk({ choices: [{ index: 0, delta: { content } }] });
  }

  think(reasoning_content: string): this {
    return this.chunk({ choices: [{ index: 0, delta: { reasoning_content } }] });
  }

  answer(text = "", tokens = 1200): void {
    if (text) this.write(text);
    this.end("stop", tokens);
  }

  /** Calls tools, each given as its name and arguments. */
  call(...tools: [string, object][]): void {
    const tool_calls = tools.map(([name, args], index) => ({
      index,
      id: `call_${Math.round(this.at * 1000)}_${index}`,
      type: "function",
      function: { name, arguments: JSON.stringify(args) },
    }));
    this.chunk({ choices: [{ index: 0, delta: { tool_calls } }] }).end("tool_calls", 1200);
  }

  /** Ends as a model does that has reached its length limit, after `written` tokens. */
  cut(written: number): void {
    this.end("length", 1200, written);
  }

  /** An HTTP error, which the provider's SDK may retry by itself. */
  refuse(status: number, message: string, headers = {}): void {
    this.response
      .writeHead(status, { "content-type": "application/json", ...headers })
      .end(JSON.stringify({ error: { message } }));
  }

  /** An error inside a 200 response, which the SDK leaves to Pi. */
  fail(message: string): void {
    this.chunk({ error: { message } }).response.end();
  }

  private end(finish_reason: string, prompt_tokens: number, completion_tokens = 30): void {
    this.chunk({ choices: [{ index: 0, delta: {}, finish_reason }], usage: { prompt_tokens, completion_tokens } });
    this.response.end("data: [DONE]\n\n");
  }

  private chunk(data: object): this {
    if (!this.response.headersSent) this.response.writeHead(200, { "content-type": "text/event-stream" });
    this.response.write(`data: ${JSON.stringify({ id: "scripted", ...data })}\n\n`);
    return this;
  }
}

export class Model extends Server {
  readonly requests: Exchange[] = [];
  /** Answers each request that nobody is waiting for. */
  script = (exchange: Exchange): unknown =>
    exchange.answer(`echo: ${exchange.prompt.replace("[telegram] ", "").slice(0, 200)}`);
  private readonly held: ((exchange: Exchange) => void)[] = [];

  get prompts(): string[] {
    return this.requests.map(({ prompt }) => prompt);
  }

  /** The next request, unanswered. Call it before doing what causes the request. */
  hold(): Promise<Exchange> {
    let found: Exchange | undefined;
    this.held.push((exchange) => {
      found = exchange;
    });
    return until(
      () => found,
      () => "a request to the model",
    );
  }

  receives(text: string | RegExp): Promise<Exchange> {
    return until(
      () => this.requests.findLast(({ prompt }) => matches(prompt, text)),
      () => `the prompt ${text} among ${JSON.stringify(this.prompts.slice(-5)).slice(0, 2000)}`,
    );
  }

  protected handle(_request: IncomingMessage, body: Buffer, response: ServerResponse): void {
    const exchange = new Exchange(JSON.parse(body.toString()), response);
    this.requests.push(exchange);
    (this.held.shift() ?? this.script)(exchange);
    activity.emit("change");
  }
}
