// Every feature. Their order here makes no difference.
import { approvals } from "./feature-approvals.ts";
import { ask } from "./feature-ask.ts";
import { attach } from "./feature-attach.ts";
import { awake } from "./feature-awake.ts";
import { btw } from "./feature-btw.ts";
import { checklist } from "./feature-checklist.ts";
import { choices } from "./feature-choices.ts";
import { companions } from "./feature-companions.ts";
import { consoles } from "./feature-consoles.ts";
import { dialogs } from "./feature-dialogs.ts";
import { diff } from "./feature-diff.ts";
import { edits } from "./feature-edits.ts";
import { exporting } from "./feature-export.ts";
import { file } from "./feature-file.ts";
import { git } from "./feature-git.ts";
import { guidance } from "./feature-guidance.ts";
import { habits } from "./feature-habits.ts";
import { home } from "./feature-home.ts";
import { limits } from "./feature-limits.ts";
import { login } from "./feature-login.ts";
import { model } from "./feature-model.ts";
import { piCommands } from "./feature-pi-commands.ts";
import { plan } from "./feature-plan.ts";
import { presence } from "./feature-presence.ts";
import { queueing } from "./feature-queue.ts";
import { quiet } from "./feature-quiet.ts";
import { relay } from "./feature-relay.ts";
import { reload } from "./feature-reload.ts";
import { schedules } from "./feature-schedules.ts";
import { scripts } from "./feature-scripts.ts";
import { companionSections } from "./feature-sections.ts";
import { sessions } from "./feature-sessions.ts";
import { settingsScreen } from "./feature-settings.ts";
import { shell } from "./feature-shell.ts";
import { shot } from "./feature-shot.ts";
import { spending } from "./feature-spending.ts";
import { spokenAnswers } from "./feature-spoken-answers.ts";
import { stalls } from "./feature-stalls.ts";
import { steer } from "./feature-steer.ts";
import { stop } from "./feature-stop.ts";
import { subagents } from "./feature-subagents.ts";
import { tidy } from "./feature-tidy.ts";
import { typos } from "./feature-typos.ts";
import { undo } from "./feature-undo.ts";
import { clearLeftovers } from "./feature-unfinished-messages.ts";
import { voice } from "./feature-voice.ts";
import { watch } from "./feature-watch.ts";
import type { Feature } from "./ui-app.ts";

export const FEATURES: Feature[] = [
  approvals,
  ask,
  attach,
  awake,
  btw,
  checklist,
  choices,
  clearLeftovers,
  companionSections,
  companions,
  consoles,
  dialogs,
  diff,
  edits,
  exporting,
  file,
  git,
  guidance,
  habits,
  home,
  limits,
  login,
  model,
  piCommands,
  plan,
  presence,
  queueing,
  quiet,
  relay,
  reload,
  schedules,
  scripts,
  sessions,
  settingsScreen,
  shell,
  shot,
  spending,
  spokenAnswers,
  stalls,
  steer,
  stop,
  subagents,
  tidy,
  typos,
  undo,
  voice,
  watch,
];
