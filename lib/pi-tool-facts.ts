// What the session says of one of its tools.
import type { Host } from "./pi-host.ts";
import type { ToolFacts } from "./pi-tool-call.ts";

export function factsOf(host: Host, tool: string): ToolFacts {
  // On the old host, a call can still come after its session has ended.
  const all = host.ready ? host.pi.getAllTools() : [];
  const info = all.find(({ name }) => name === tool) as ToolFacts | undefined;
  return { ...info, oldHost: !host.can("normalisePaths") };
}
