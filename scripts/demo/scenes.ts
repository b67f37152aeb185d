// The demo's scripted model: a word in the prompt picks a scene, and each request plays its next step.
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Exchange, textOf } from "../../tests/rig/model.ts";
import { ROOT } from "../../tests/rig/pi.ts";
import { CART } from "./project.ts";

const WORD_GAP = 35;
const CHECKS = ["lint", "types", "unit", "api", "browser", "package"];
const TASKS = ["Read the cart", "Count the quantity", "Run three checks"];
const LIMIT = "You have reached your usage limit. Try again in 1 min.";

interface Step {
  say?: string;
  call?: [tool: string, args: object];
  /** The provider's error, in place of an answer. */
  refusal?: string;
}

interface Scene {
  /** What the page offers to send. */
  hint: string;
  word: RegExp;
  /** `result` is that of the step before. */
  steps(result: string): Step[];
}

const ANSWER = `## The cart's total

\`total\` adds up prices but **ignores the quantity**, so three apples cost as much as one.

\`\`\`js
const total = (items) =>
  items.reduce(
    (sum, { price, qty }) =>
      sum + price * qty,
    0,
  );
\`\`\`

1. Multiply by \`qty\`.
2. Keep prices in *cents*:
   - no rounding errors
   - ~~floats~~ whole numbers

> An empty cart still gives 0.

More on [reduce](https://developer.mozilla.org/docs/Web/JavaScript/Reference/Global_Objects/Array/reduce).`;

const TABLES = `A narrow table keeps its columns:

| Check | Tests | Time |
| --- | ---: | ---: |
| unit | 128 | 1.2 s |
| api | 34 | 4.8 s |
| browser | 9 | 21.0 s |

A wide one is laid out for the phone:

| Store | Good for | Weak spot | Cost |
| --- | --- | --- | --- |
| SQLite | One server, nothing to set up | One writer at a time | Free |
| Postgres | Many servers, heavy reports | Needs looking after | From $15 a month |`;

const FORMULAS = String.raw`<think>The total is a sum over the items, so a formula says it best.</think>
For $n \le 10$ items, the total is:

$$T = \sum_{i=1}^{n} p_i q_i$$

Switch on **Rich messages** in /settings, and ask for this or the tables again.`;

const PICTURES =
  "The page ![before](shots/before.png) and ![after](shots/after.png), and ![a lost one](shots/lost.png).";

const BUTTONS = `Each button sends me a prompt. What next?

<!-- telegram_button label="Show the tables" prompt="Show the tables" -->
<!-- telegram_button label="Send me the files" prompt="Send me the files" -->`;

const CHOICE = "Which should I do first?\n\n1. Fix the total\n2. Explain the code\n3. Run the slow checks";

/** The checklist, with the first `done` tasks ticked off. */
function progress(done: number): Step {
  const items = TASKS.map((text, i) => ({ text, state: ["done", "doing", "todo"][Math.sign(i - done) + 1] }));
  return { call: ["telegram_checklist", { title: "Fix the total", items }] };
}

const SCENES: Scene[] = [
  {
    hint: "Fix the total",
    word: /\b(fix|checklist)\b/i,
    steps: () => [
      progress(0),
      { call: ["read", { path: "cart.js" }] },
      progress(1),
      { call: ["write", { path: "cart.js", content: CART.replace("item.price", "item.price * item.qty") }] },
      progress(2),
      ...CHECKS.slice(0, 3).map((name): Step => ({ call: ["bash", { command: `sh check.sh ${name}` }] })),
      progress(3),
      { say: "`total` now **counts the quantity**, and the checks pass." },
    ],
  },
  {
    hint: "Explain the code",
    word: /\b(explain|code|markdown)\b/i,
    steps: () => [{ call: ["read", { path: "cart.js" }] }, { say: ANSWER }],
  },
  { hint: "Show the tables", word: /\btables?\b/i, steps: () => [{ say: TABLES }] },
  { hint: "Write a formula", word: /\bformulas?\b/i, steps: () => [{ say: FORMULAS }] },
  { hint: "Show two pictures", word: /\bpictures?\b/i, steps: () => [{ say: PICTURES }] },
  {
    hint: "Run the slow checks",
    word: /\b(slow|checks)\b/i,
    steps: () => [
      ...CHECKS.map(
        (name, i): Step => ({
          say: i === 0 ? "Running six slow checks. Send a message meanwhile to queue it, or tap Stop." : undefined,
          call: ["bash", { command: `sh check.sh ${name}` }],
        }),
      ),
      { say: "All **six checks** passed." },
    ],
  },
  {
    hint: "Start the server",
    word: /\b(server|hangs?|hung)\b/i,
    steps: () => [
      {
        say: "This never ends by itself. Wait a few seconds for the warning.",
        call: ["bash", { command: "sh serve.sh" }],
      },
      { say: "You skipped the server, so I went on without it. It belongs in the background." },
    ],
  },
  {
    hint: "Delete the build",
    word: /\b(delete|approv\w+)\b/i,
    steps: (result) => [
      { call: ["bash", { command: "rm -rf build" }] },
      { say: result.startsWith("Denied") ? `I left \`build\` alone.\n\n> ${result}` : "Deleted `build`." },
    ],
  },
  {
    hint: "Ask me a question",
    word: /\b(ask|question)\b/i,
    steps: (result) => [
      { call: ["telegram_ask", { question: "Where should the shop keep orders?", options: ["SQLite", "Postgres"] }] },
      { say: `I got your answer:\n\n> ${result}` },
    ],
  },
  { hint: "Give me a choice", word: /\bchoices?\b/i, steps: () => [{ say: CHOICE }] },
  { hint: "Offer some buttons", word: /\bbuttons?\b/i, steps: () => [{ say: BUTTONS }] },
  {
    hint: "Send me the files",
    word: /\b(files?|attach)\b/i,
    steps: (result) => [
      { call: ["write", { path: "report.csv", content: "check,tests\nunit,128\napi,34\nbrowser,9\n" }] },
      { call: ["telegram_attach", { paths: ["report.csv", join(ROOT, "docs", "demo.png")] }] },
      { say: result.startsWith("Will be sent") ? "Here are a report and a picture." : result },
    ],
  },
  { hint: "Hit a usage limit", word: /\blimit\b/i, steps: () => [{ refusal: LIMIT }] },
];

/** These have no scene. */
const COMMANDS = ["/diff", "/git", "/undo", "!git status -s", "/later 10s Explain the code", "/remind 10s Stretch"];

export const HINTS = [...SCENES.map(({ hint }) => hint), ...COMMANDS];

/** The prompt as the model got it, in a fence that nothing in it can close. */
function echo(prompt: string): string {
  const shown = prompt.length > 600 ? `${prompt.slice(0, 600).toWellFormed()}…` : prompt;
  const fence = "`".repeat(Math.max(2, ...(shown.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  return `${fence}\n${shown}\n${fence}`;
}

function nextStep({ body, prompt, results }: Exchange): Step {
  if (prompt.startsWith("<conversation>")) return { say: "The user tried the demo." };
  if (prompt.startsWith("Write a commit message"))
    return { say: prompt.includes("item.qty") ? "Count the quantity in the total" : "Update the shop" };
  if (prompt.includes("This is a side question")) return { say: "All is well. The run never sees this answer." };
  if (prompt.includes("Continue where you left off")) return { say: "I am back, and go on where I left off." };
  const messages: { role: string }[] = body.messages;
  const at = messages.findLastIndex(({ role }) => role === "user");
  const before = messages[at - 1];
  if (before?.role === "tool" && / passed\s*$/.test(textOf(before))) {
    return { say: `Your message reached me between two checks, so I skipped the rest:\n\n${echo(prompt)}` };
  }
  const [words = ""] = prompt.split("\n");
  const scene = prompt.includes("\n[attachments]") ? undefined : SCENES.find(({ word }) => word.test(words));
  const done = messages.slice(at).filter(({ role }) => role === "assistant").length;
  return (
    scene?.steps(results.join("\n"))[done] ?? {
      say: `I am a script, and know only the suggestions below. This is what a model would read:\n\n${echo(prompt)}`,
    }
  );
}

export async function play(exchange: Exchange): Promise<void> {
  const { say = "", call, refusal } = nextStep(exchange);
  if (refusal) return exchange.refuse(429, refusal, { "x-should-retry": "false" });
  for (const word of say.match(/\s*\S+/g) ?? []) {
    if (exchange.closed) return;
    exchange.write(word);
    await sleep(WORD_GAP);
  }
  if (call) exchange.call(call);
  else exchange.answer();
}
