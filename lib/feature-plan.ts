// /plan: the model looks and proposes, and changes nothing until the owner taps "Go ahead".
// A gate enforces that. The list of tools stays as it is, so that the provider's cache holds.
import { lazy } from "./base-async.ts";
import { GO_AHEAD, INSTRUCTION, type OpenPlan, PLANNING, PlanState } from "./feature-plan-state.ts";
import type { Gate } from "./pi-gates.ts";
import { promptsOf } from "./pi-history.ts";
import { factsOf } from "./pi-tool-facts.ts";
import { type Buttons, REQUEST_BUTTON, type View, withStyle } from "./telegram-buttons.ts";
import type { AnswerStep } from "./turn-endings.ts";
import type { Tap } from "./ui-actions.ts";
import type { App } from "./ui-app.ts";
import type { CommandCall, PromptCommand, RunCommand } from "./ui-commands.ts";

const CLOSED = "That plan is not open any more.";
const STILL_PLANNING = "📝 Still planning. Your next message only plans too.";

export function plan(app: App): void {
  const { host, queue, dispatch, outbox, actions, signal } = app;
  const state = new PlanState(app);
  const readOnly = lazy(() => import("./pi-read-only.ts"));

  const gate: Gate = async ({ toolName, input, withoutAsking, subagent }) => {
    const isOwnersCommand = withoutAsking === "allow";
    if (!state.gated || isOwnersCommand) return undefined;
    const { cwd, facts } = subagent ?? { cwd: host.cwd, facts: factsOf(host, toolName) };
    return (await readOnly()).refusalWhilePlanning(toolName, input, cwd, facts);
  };

  function isPlanning(): boolean {
    return state.gated && dispatch.turn !== undefined;
  }

  function goAhead({ message }: Tap, turn: string): string {
    const proposal = state.open?.proposal;
    if (!proposal) return CLOSED;
    if (proposal.turn !== turn) return "That plan was revised. Use the buttons under the latest one.";
    const revisionWaits = queue.items.some(({ prompt }) => prompt.planning && prompt.state === "waiting");
    if (revisionWaits || isPlanning()) return "Pi is still planning. Wait for its answer.";
    // After an undo, or a restart in another session, the model does not have the plan.
    const isInSession = promptsOf(host.ctx).some(({ key }) => key === proposal.prompt);
    const text = `Go ahead with the plan. You may change things now.${isInSession ? "" : `\n\n${proposal.text}`}`;
    dispatch.submit({ messages: [], text, replyTo: message, tag: GO_AHEAD });
    state.close();
    outbox.change(message.id, undefined);
    return "Going ahead.";
  }

  function cancel({ message }: Tap, id: string): string | undefined {
    if (state.open?.id !== id) return CLOSED;
    if (isPlanning()) dispatch.abort();
    state.close();
    outbox.change(message.id, undefined);
    void outbox.say("The plan is cancelled.", { replyTo: message });
    return undefined;
  }

  const goAction = actions.define("plan.go", goAhead);
  const cancelAction = actions.define("plan.cancel", cancel);

  function buttonsFor({ id, proposal }: OpenPlan): Buttons {
    const go = proposal ? [withStyle("success", goAction.button("Go ahead", proposal.turn))] : [];
    return [[...go, cancelAction.button("Cancel", id)]];
  }

  /** "Continue" and "Retry" may be tapped after the plan is cancelled, and must still only plan then. */
  function markOffers(buttons: Buttons): void {
    const { files } = outbox.buttons;
    for (const button of buttons.flat()) {
      if (!("callback_data" in button) || !button.callback_data.startsWith(REQUEST_BUTTON)) continue;
      const id = button.callback_data.slice(REQUEST_BUTTON.length);
      const stored = files.get(id);
      if (stored?.request) files.save(id, { ...stored, request: { ...stored.request, ...PLANNING } });
    }
  }

  const addButtons: AnswerStep = (answer, turn, { end }) => {
    const planned = turn.prompts.some(({ planning }) => planning) || (state.gated && turn.watched);
    if (!planned) return;
    markOffers(answer.buttons ?? []);
    if (!state.open) return;
    const isWhole = end === "done" && !turn.cut && turn.text !== "" && host.ready;
    if (isWhole) state.propose({ turn: turn.id, text: turn.text, prompt: promptsOf(host.ctx).at(-1)?.key });
    answer.notes = [...(answer.notes ?? []), isWhole ? "<i>Reply to revise the plan.</i>" : STILL_PLANNING];
    const shown = isWhole ? state.open : { ...state.open, proposal: undefined };
    answer.buttons = [...(answer.buttons ?? []), ...buttonsFor(shown)];
  };

  function run({ args, argsAsPrompt, typed }: CommandCall): View | undefined {
    if (args) {
      const parts = typed?.arrival.parts;
      const request = parts ? { ...argsAsPrompt, messages: parts, covers: parts.length } : argsAsPrompt;
      return void dispatch.submit({ ...request, ...PLANNING }, typed?.arrival);
    }
    const open = state.begin();
    const html = open.proposal
      ? "📝 A plan is open. Your next message revises it."
      : "📝 What should Pi plan? Send the task as your next message.";
    return { html, buttons: buttonsFor(open) };
  }

  const command: RunCommand & PromptCommand = {
    name: "plan",
    group: "Everyday",
    order: 3,
    help: "Get a plan, with nothing changed",
    takesArgs: true,
    // It only queues a prompt, and the queue itself asks before it runs a stale one.
    runsWhenStale: true,
    run,
    // Used for captions, edits and schedules. The last two keep only the text, so the instruction is part of the text.
    prompt: (task) => ({ text: `${task}\n\n${INSTRUCTION}`.trim(), steer: false }),
  };
  app.commands.add(command);

  let session = host.ctx.sessionManager.getSessionId();
  function closeInNewSession(): void {
    const before = session;
    session = host.ctx.sessionManager.getSessionId();
    if (session !== before) state.close();
  }
  host.on("enter", closeInNewSession, signal);
  host.gates.add("decide", gate, signal);
  app.endings.use("add", addButtons);
  app.menu.statusLines.push(() => ({ Plan: state.open && "open, so messages revise it" }));
  app.menu.homeEntries.push(() =>
    state.open ? { order: 0, wide: true, button: app.commands.button("📝 Plan", "plan") } : [],
  );
}
