// Lends the user's own model to the demo's Pi. Their agent folder is only read, and only three files of it.
import { readFileSync } from "node:fs";
import { parse } from "jsonc-parser";
import { agentPath } from "../../lib/base-paths.ts";
import type { Pi } from "../../tests/rig/pi.ts";
import type { World } from "../../tests/rig/world.ts";

export const SCRIPTED = "scripted";
/** A login with less time left would end in the middle of the demo. */
const LEAST_LIFE = 10 * 60_000;
/** What would lead to the user's bot, or out of the scratch agent folder. */
const WITHHELD = /^(PI_)?TELEGRAM_|^PI_CODING_AGENT|^PI_OFFLINE$/;

export interface ModelRef {
  provider: string;
  id: string;
}

interface Credential {
  type?: string;
  expires?: number;
}

function read<T>(name: string): Partial<T> {
  try {
    return parse(readFileSync(agentPath(name), "utf8").replace(/^\ufeff/, "")) ?? {};
  } catch {
    return {};
  }
}

/** Copies the user's providers, keys and default model into the world, and returns the environment for its Pi. */
export function borrow(world: World): { env: NodeJS.ProcessEnv; notes: string[] } {
  const notes: string[] = [];
  const auth: Record<string, object> = {};
  for (const [provider, saved] of Object.entries(read<Record<string, Credential>>("auth.json"))) {
    if (saved?.type === "api_key") auth[provider] = saved;
    if (saved?.type !== "oauth") continue;
    // Renewing a copy of a login can end the original, so the copy has nothing to renew with, and never falls due.
    if ((saved.expires ?? 0) > Date.now() + LEAST_LIFE) {
      auth[provider] = { ...saved, refresh: "", expires: Number.MAX_SAFE_INTEGER };
    } else {
      notes.push(
        `Your ${provider} login is due for renewal, which the demo never does. Use it in Pi once to renew it.`,
      );
    }
  }
  world.write("agent/auth.json", auth);

  const { providers } = read<{ providers: object }>("models.json");
  world.write("agent/models.json", {
    providers: { ...providers, ...JSON.parse(world.read("agent/models.json")).providers },
  });
  const { defaultProvider, defaultModel, defaultThinkingLevel } = read<Record<string, string>>("settings.json");
  world.write("agent/settings.json", { defaultProvider, defaultModel, defaultThinkingLevel });

  // Keys also come from variables, and from programs that look in the real home.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !WITHHELD.test(name)));
  return { env, notes };
}

/** Keeps Pi's own choice when that is a model of the user's with a key. Otherwise any such model, or the scripted one. */
export async function chooseModel(pi: Pi): Promise<void> {
  const { model }: { model?: ModelRef } = await pi.rpc("get_state");
  const { models }: { models: ModelRef[] } = await pi.rpc("get_available_models");
  const own = models.filter(({ provider }) => provider !== SCRIPTED);
  const best = own.find(({ provider, id }) => provider === model?.provider && id === model.id) ?? own[0] ?? models[0];
  if (!best) throw new Error(`Pi found no model. Check ${agentPath("models.json")}, or add: -- --scripted`);
  await pi.rpc("set_model", { provider: best.provider, modelId: best.id });
}
