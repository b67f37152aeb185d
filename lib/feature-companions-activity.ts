// Tells companions what Pi does. Each handler gets its events in order, and Pi waits for none.
import { Mutex } from "./base-async.ts";
import {
  type Activity,
  byOrder,
  type DeliveryRuntime,
  registered,
  registries,
  type TelegramActivityContext,
  type TelegramActivityEvent,
  type TelegramActivityHandler,
} from "./base-companions.ts";
import { newId } from "./base-files.ts";
import { CALL_TIMEOUT_MS, type CompanionCalls } from "./feature-companions-calls.ts";
import { assistantParagraphs } from "./pi-history.ts";
import type { App } from "./ui-app.ts";

type RunIdentity = Pick<TelegramActivityEvent, "activityId" | "source">;
/** A handler's events that are under way, and the function that takes one. */
type Lane = { mutex: Mutex; handle: TelegramActivityHandler["handle"] };

const PLACEMENTS: Record<string, "intermediate" | "final"> = { toolUse: "intermediate", stop: "final" };

/** Pi goes on to use a tool's arguments and results, so a handler gets copies. */
function copyOf<T>(event: T): T {
  try {
    return structuredClone(event);
  } catch {
    return JSON.parse(JSON.stringify(event));
  }
}

export function reportActivity(
  { host, dispatch, signal }: App,
  calls: CompanionCalls,
  delivery: DeliveryRuntime,
): void {
  const { run, hooks } = host;
  const lanes = new WeakMap<TelegramActivityHandler, Lane>();
  const ctx: TelegramActivityContext = {
    send: (view) => delivery.sendView(view),
    edit: delivery.editView,
    delete: delivery.deleteView,
    chatAction: (action) => delivery.sendChatAction(action),
  };
  /** Events outside any run, such as a manual compaction, get an activity id too. */
  const outsideRuns = (): RunIdentity => ({ activityId: newId(), source: "unknown" });
  let current = outsideRuns();
  let sequence = 0;
  let wasTyped = false;
  let isAttemptOpen = false;
  let compactionReason = "unknown";

  function emit(activity: Activity): void {
    for (const entry of byOrder(registered(registries.__piTelegramActivityRegistry__?.handlers))) {
      const event = copyOf({ ...activity, ...current, sequence: sequence + 1, timestamp: Date.now() });
      const lane = lanes.get(entry) ?? { mutex: new Mutex(), handle: (...args) => entry.handle(...args) };
      lanes.set(entry, lane);
      void lane.mutex.run(() => calls.call("activity handler", lane.handle, [event, ctx], CALL_TIMEOUT_MS, signal));
    }
    sequence++;
  }

  function sourceOfRun(): RunIdentity["source"] {
    const prompt = dispatch.turn?.prompts[0];
    // A prompt with a mark of its own, such as a scheduled one, is not one that the owner has just sent.
    if (prompt) return prompt.mark ? "autonomous" : "telegram";
    return wasTyped ? "local" : "autonomous";
  }

  function startAttempt(): void {
    isAttemptOpen = true;
    emit({ type: "agent-start" });
  }

  /** A run may settle before our hook hears of its last attempt's end. */
  function endAttempt(): void {
    if (isAttemptOpen) emit({ type: "agent-end" });
    isAttemptOpen = false;
  }

  run.on(
    "typed",
    () => {
      wasTyped = true;
    },
    signal,
  );
  run.on(
    "start",
    () => {
      current = { activityId: newId(), source: sourceOfRun() };
      startAttempt();
    },
    signal,
  );
  run.on("attempt", startAttempt, signal);
  hooks.observe("agent_end", endAttempt, signal);
  run.on(
    "settled",
    () => {
      endAttempt();
      emit({ type: "agent-settled" });
      current = outsideRuns();
      wasTyped = false;
    },
    signal,
  );
  run.on(
    "stream",
    (event) => {
      if (event.type === "text_delta") emit({ type: "assistant-text-delta", delta: event.delta });
      else if (event.type === "thinking_delta") emit({ type: "reasoning-delta", delta: event.delta });
      else if (event.type === "thinking_end") emit({ type: "reasoning-end", text: event.content });
    },
    signal,
  );
  run.on(
    "said",
    (message) => {
      const text = assistantParagraphs(message).join("\n\n");
      if (text)
        emit({ type: "assistant-segment", text, placement: PLACEMENTS[message.stopReason] ?? "terminal-partial" });
    },
    signal,
  );
  hooks.observe(
    "tool_execution_start",
    ({ toolCallId, toolName, args }) => emit({ type: "tool-start", toolCallId, toolName, args }),
    signal,
  );
  hooks.observe(
    "tool_execution_update",
    ({ toolCallId, toolName, partialResult }) =>
      emit({ type: "tool-update", toolCallId, toolName, update: partialResult }),
    signal,
  );
  hooks.observe("tool_execution_end", (event) => emit({ ...event, type: "tool-end" }), signal);
  hooks.observe(
    "session_before_compact",
    (event) => {
      // The old host gives no reason.
      compactionReason = "reason" in event ? String(event.reason) : "unknown";
      emit({ type: "compaction-start", reason: compactionReason });
    },
    signal,
  );
  run.on("compacted", () => emit({ type: "compaction-end", reason: compactionReason }), signal);
}
