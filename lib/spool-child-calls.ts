// How a Pi that a console has started, such as a subagent, gets that console's verdict on a tool call.
import { join } from "node:path";
import { Folder } from "./base-files.ts";
import type { Log } from "./base-log.ts";
import type { Process } from "./base-processes.ts";

/** The child removes its file once it has the verdict, or wants none any more. */
export interface ChildCall<Call> {
  call: Call;
  child: Process;
  /** The child has refused the call itself, and tells of it only for the audit log. The console removes the file. */
  refused?: boolean;
}

export interface ChildCallFolders<Call> {
  calls: Folder<ChildCall<Call>>;
  /** Under the ids of the calls. A verdict without a refusal allows its call. */
  verdicts: Folder<{ refusal?: string }>;
}

export function childCallFolders<Call>(consoleDir: string, log: Log): ChildCallFolders<Call> {
  return {
    calls: new Folder(join(consoleDir, "child-calls"), log, ({ call, child }) => call && child),
    verdicts: new Folder(join(consoleDir, "child-verdicts"), log),
  };
}
