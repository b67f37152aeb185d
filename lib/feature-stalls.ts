// Runs that seem hung: for a silent tool the owner is warned, and a silent model is asked again.
import { duration, shortDuration } from "./base-dates.ts";
import { esc } from "./base-text.ts";
import { after, lifetime, onAbort } from "./base-time.ts";
import { toolEnder } from "./pi-tool-processes.ts";
import { button, type View } from "./telegram-buttons.ts";
import { STOP_BUTTON } from "./telegram-updates.ts";
import { lastOutputLines, stepLine } from "./turn-progress.ts";
import type { ToolStep, Turn } from "./turn-record.ts";
import type { App } from "./ui-app.ts";
import { settingRow } from "./ui-menu.ts";
import { UpdatingMessage } from "./ui-updating-message.ts";

/** Silence is measured by counting checks, so that time in which the machine slept is not counted. */
const CHECKS_PER_TIMEOUT = 20;
const SHORTEST_GAP_MS = 100;
const MAX_ASKS = 2;
const SHOWN_TOOLS = 3;
const SHOWN_LINES = 5;
const SKIPPED =
  "\n\nThe user ended this call, because it showed no sign of life for a long time. Go on without it. " +
  "If it is a server or a watcher that you need, start it in the background.";
const MOVED_ON = "The run has moved on.";
const CHOICES = { off: 0, "2m": 120, "5m": 300, "10m": 600, "30m": 1800, "1h": 3600 };

export function stalls(app: App): void {
  const { host, dispatch, settings, signal } = app;
  const { run } = host;
  const endTool = toolEnder(host, SKIPPED, signal);
  let cancelCheck = (): void => {};
  let seenActivity = 0;
  let quietMs = 0;
  let awaitsModel = false;
  /** How often the model has been asked again since its last whole message. */
  let asks = 0;
  /** Aborting it takes the warning out of the chat. */
  let warning: AbortController | undefined;

  const skip = app.actions.define("stall.skip", (_, turn: string, id: string) => {
    const tool = dispatch.turn?.id === turn && dispatch.turn.runningTools.find((one) => one.id === id);
    if (!tool) return MOVED_ON;
    endTool(id);
    moved();
    return "Skipped. The run goes on.";
  });
  const wait = app.actions.define("stall.wait", (_, turn: string) => {
    if (dispatch.turn?.id !== turn) return MOVED_ON;
    moved();
    return `Waiting another ${shortDuration(limitMs())}.`;
  });

  function limitMs(): number {
    return settings.now.stallAfterSeconds * 1000;
  }

  function moved(): void {
    quietMs = 0;
    warning?.abort();
    warning = undefined;
  }

  function described(tool: ToolStep): string {
    return `${stepLine(tool, settings)} · ${duration(Date.now() - tool.startedAt)}`;
  }

  function card({ id, runningTools }: Turn): View {
    const tools = runningTools.slice(-SHOWN_TOOLS);
    const number = (index: number): string => (tools.length > 1 ? String(index + 1) : "");
    const shown = tools.map((tool, index) => {
      const output = lastOutputLines(tool.output ?? "", settings, SHOWN_LINES);
      const title = `${number(index)} ${described(tool)}`.trim();
      return `${title}\n${output ? `<pre>${esc(output)}</pre>` : "It has printed nothing."}`;
    });
    const skips = tools.map((tool, index) => skip.button(`Skip ${number(index)}`.trim(), id, tool.id));
    return {
      html: [`⚠️ No sign of life for ${shortDuration(limitMs())}.`, ...shown].join("\n\n"),
      buttons: [[...skips, button("⏹ Stop", STOP_BUTTON + id, "danger")], [wait.button("Wait longer", id)]],
    };
  }

  function warn(turn: Turn): void {
    warning = lifetime(signal);
    const until = warning.signal;
    run.on("stream", moved, until);
    run.on("toolOutput", moved, until);
    app.presence.whenUnattended(() => {
      const message = new UpdatingMessage(app, () => card(turn), { replyTo: turn.replyTo, silent: false });
      onAbort([until], () => void message.close());
    }, until);
  }

  function askAgain({ replyTo }: Turn): void {
    const silence = shortDuration(limitMs());
    quietMs = 0;
    if (++asks > MAX_ASKS) return run.fail(`The model timed out: it was silent for ${silence}, ${asks} times running`);
    run.restart();
    void app.outbox.say(`🔁 The model was silent for ${silence}. Asking again (${asks} of ${MAX_ASKS}).`, { replyTo });
  }

  /** Whether the run waits for the owner, a retry, a compaction or its own end. */
  function isExcused(): boolean {
    return !run.attempt || run.attempt.aborted || run.compacting || app.questions.holdsRun || host.screen.asking;
  }

  function check(gap: number): void {
    const { turn } = dispatch;
    if (run.activity !== seenActivity || isExcused()) moved();
    else quietMs += gap;
    seenActivity = run.activity;
    if (!turn || warning || quietMs < limitMs()) return;
    if (awaitsModel) askAgain(turn);
    else warn(turn);
  }

  function scheduleCheck(): void {
    cancelCheck();
    if (!run.going || limitMs() === 0) return moved();
    const gap = Math.max(Math.ceil(limitMs() / CHECKS_PER_TIMEOUT), SHORTEST_GAP_MS);
    const fire = (): void => {
      scheduleCheck();
      app.log.guard(() => check(gap));
    };
    cancelCheck = after(gap, fire, signal);
  }

  /** The silence counts from now. */
  function startOver(): void {
    moved();
    scheduleCheck();
  }

  host.hooks.observe(
    "turn_start",
    () => {
      awaitsModel = true;
      startOver();
    },
    signal,
  );
  run.on(
    "said",
    ({ stopReason }) => {
      awaitsModel = false;
      if (stopReason !== "aborted" && stopReason !== "error") asks = 0;
      startOver();
    },
    signal,
  );
  dispatch.on("ended", () => {
    asks = 0;
    awaitsModel = false;
  });
  host.hooks.observe("after_provider_response", startOver, signal);
  for (const event of ["start", "tool", "toolEnd", "abort", "settled"] as const) run.on(event, startOver, signal);
  settings.on("change", scheduleCheck, signal);
  scheduleCheck();

  app.menu.statusLines.push(() => ({
    Running: dispatch.turn?.runningTools.slice(-SHOWN_TOOLS).map(described).join("\n"),
  }));
  app.menu.settingRows.push({
    ...settingRow("stallAfterSeconds", "Hung after", "Being away"),
    about: "How long a run may show no sign of life",
    values: CHOICES,
  });
}
