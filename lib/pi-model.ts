// Switching the model without changing Pi's saved default.
import type { Api, Model } from "@mariozechner/pi-ai";
import { type ExtensionAPI, SettingsManager } from "@mariozechner/pi-coding-agent";

export type ThinkingLevel = ReturnType<ExtensionAPI["getThinkingLevel"]>;

/** Sets the session's model, and leaves Pi's saved defaults alone. Resolves to false if the model has no key. */
export async function setModelUnsaved(pi: ExtensionAPI, model: Model<Api>, thinking: ThinkingLevel): Promise<boolean> {
  // The old host saves every switch through these two methods, and has no option against it.
  const { prototype } = SettingsManager;
  const { setDefaultModelAndProvider, setDefaultThinkingLevel } = prototype;
  Object.assign(prototype, { setDefaultModelAndProvider() {}, setDefaultThinkingLevel() {} });
  try {
    const isSet = await pi.setModel(model);
    if (isSet) pi.setThinkingLevel(thinking);
    return isSet;
  } finally {
    Object.assign(prototype, { setDefaultModelAndProvider, setDefaultThinkingLevel });
  }
}
