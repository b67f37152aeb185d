// Pi's own ways of signing in to a provider. The old host's API is adapted to the new host's shape.
import type { ExtensionContext, ModelRegistry } from "@mariozechner/pi-coding-agent";
import * as piExports from "@mariozechner/pi-coding-agent";

export type LoginMethod = "oauth" | "api_key";

export interface LoginPrompt {
  type: "text" | "secret" | "manual_code" | "select";
  message: string;
  options?: readonly { id: string; label: string }[];
  /** Withdraws the question. */
  signal?: AbortSignal;
}

export type LoginEvent =
  | { type: "auth_url"; url: string; instructions?: string }
  | { type: "device_code"; userCode: string; verificationUri: string }
  | { type: "info"; message: string; links?: readonly { url: string }[] }
  | { type: "progress"; message: string };

export interface LoginInteraction {
  signal: AbortSignal;
  prompt(prompt: LoginPrompt): Promise<string>;
  notify(event: LoginEvent): void;
}

export interface LoginProvider {
  id: string;
  name: string;
  methods: LoginMethod[];
  /** Resolves once Pi has saved the credential in `auth.json`. */
  login(method: LoginMethod, interaction: LoginInteraction): Promise<unknown>;
}

// We compile against the old host's types, which lack these.
type Provider = { id: string; name: string; auth: { oauth?: object; apiKey?: { login?: unknown } } };
type NewRegistry = { getProvider(id: string): Provider | undefined; getRegisteredProviderIds(): string[] };
interface ModelRuntime {
  getProviders(): Provider[];
  registerNativeProvider(provider: Provider): void;
  login(id: string, method: LoginMethod, interaction: LoginInteraction, options: object): Promise<unknown>;
}
interface NewExports {
  ModelRuntime: { create(options: object): Promise<ModelRuntime> };
  SettingsManager: { create(cwd: string): { getOrCreateDeviceId(): string } };
}

/** The providers that can be signed in to, those of extensions included. */
export async function loginProviders({ modelRegistry, cwd }: ExtensionContext): Promise<LoginProvider[]> {
  const all = modelRegistry.authStorage ? oldProviders(modelRegistry) : await newProviders(modelRegistry, cwd);
  return all.filter(({ methods }) => methods.length > 0);
}

/** Has this Pi take up what was saved in `auth.json`, here or by another Pi. */
export async function rereadCredentials({ modelRegistry }: ExtensionContext): Promise<void> {
  modelRegistry.authStorage?.reload();
  await modelRegistry.refresh();
}

function methodsOf(oauth: unknown, key: unknown): LoginMethod[] {
  return (["oauth", "api_key"] as const).filter((method) => (method === "oauth" ? oauth : key));
}

async function newProviders(models: ModelRegistry, cwd: string): Promise<LoginProvider[]> {
  const { ModelRuntime, SettingsManager } = piExports as unknown as NewExports;
  const registry = models as unknown as NewRegistry;
  // The model registry that extensions get cannot save credentials, so we create a runtime that can.
  const runtime = await ModelRuntime.create({ refreshOnCreate: false });
  const ids = new Set([...runtime.getProviders().map(({ id }) => id), ...registry.getRegisteredProviderIds()]);
  const providers = [...ids].flatMap((id) => registry.getProvider(id) ?? []);
  const getDeviceId = (): string => SettingsManager.create(cwd).getOrCreateDeviceId();
  return providers.map((provider) => ({
    id: provider.id,
    name: provider.name,
    methods: methodsOf(provider.auth.oauth, provider.auth.apiKey?.login),
    login(method, interaction) {
      runtime.registerNativeProvider(provider);
      return runtime.login(provider.id, method, interaction, { getDeviceId });
    },
  }));
}

function oldProviders(registry: ModelRegistry): LoginProvider[] {
  const oauthIds = registry.authStorage.getOAuthProviders().map(({ id }) => id);
  const ids = new Set([...oauthIds, ...registry.getAll().map(({ provider }) => provider)]);
  // As at Pi's terminal: only Anthropic has both methods, and Bedrock's credentials come from the environment.
  const takesKey = (id: string): boolean => (oauthIds.includes(id) ? id === "anthropic" : id !== "amazon-bedrock");
  return [...ids].map((id) => ({
    id,
    name: registry.getProviderDisplayName(id),
    methods: methodsOf(oauthIds.includes(id), takesKey(id)),
    login: (method, interaction) => oldLogin(registry, id, method, interaction),
  }));
}

async function oldLogin(
  { authStorage }: ModelRegistry,
  id: string,
  method: LoginMethod,
  { signal, prompt, notify }: LoginInteraction,
): Promise<void> {
  authStorage.drainErrors();
  authStorage.reload();
  if (method === "api_key") {
    authStorage.set(id, { type: "api_key", key: await prompt({ type: "secret", message: "Enter the API key" }) });
  } else {
    await authStorage.login(id, {
      signal,
      onAuth: (info) => notify({ type: "auth_url", ...info }),
      onPrompt: ({ message }) => prompt({ type: "text", message }),
      onSelect: (choice) => prompt({ type: "select", ...choice }),
      onManualCodeInput: () => prompt({ type: "manual_code", message: "Paste the code, or the final address" }),
    });
  }
  // The old host collects save errors without throwing. They can quote a key from the file, so they are not shown.
  if (authStorage.drainErrors().length > 0)
    throw new Error("Pi could not save auth.json. Mend that file, or make it writable");
}
