// Keeps the machine from idle sleep while a run, the queue or a wait is under way.
import { after, lifetime } from "./base-time.ts";
import type { App } from "./ui-app.ts";
import { settingRow } from "./ui-menu.ts";

/** Work that is over sooner than this starts no program. */
const START_DELAY_MS = 3000;

export function awake(app: App): void {
  const { dispatch, queue, settings, signal } = app;
  let work: AbortController | undefined;

  async function keep(until: AbortSignal): Promise<void> {
    const { stayAwake } = await import("./feature-awake-system.ts");
    await stayAwake(settings.token, until);
  }

  function look(): void {
    const queued = queue.first !== undefined && !queue.heldBy("stop");
    const underWay = dispatch.turn !== undefined || dispatch.state === "compacting" || queued || queue.heldBy("wait");
    if (!underWay || !settings.now.keepAwake) {
      work?.abort();
      work = undefined;
    } else if (!work) {
      work = lifetime(signal);
      const until = work.signal;
      after(START_DELAY_MS, () => app.log.guard(() => keep(until)), until);
    }
  }

  app.menu.settingRows.push(settingRow("keepAwake", "Keep awake", "Being away"));
  dispatch.on("change", look, signal);
  settings.on("change", look, signal);
}
