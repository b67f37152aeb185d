// `pi-telegram doctor`: checks the set-up against the real bot. It never polls.

import { reason } from "./base-log.ts";
import { findProgram } from "./base-lookup.ts";
import { MINUTE, sleep } from "./base-time.ts";
import { badToken, type Cli, type Report } from "./cli-context.ts";
import { type Check, switchingChecks } from "./cli-doctor-switching.ts";
import { samples } from "./cli-samples.ts";
import { openOutbox } from "./cli-send.ts";
import { checkService, installedServices } from "./cli-service.ts";
import { Api, ApiError, type Method, type Params } from "./telegram-api.ts";
import { Http, networkFamilyWarning } from "./telegram-http.ts";
import type { Outbox } from "./telegram-outbox.ts";
import { fillCommand } from "./template-placeholders.ts";
import { plan, type Template, type TemplateStep } from "./template-plan.ts";

const SAMPLE_GAP_MS = 250;

function programsOf(step: TemplateStep | undefined): string[] {
  if (!step) return [];
  const own = "words" in step ? fillCommand(step.words.slice(0, 1), step.scope) : step.steps.flatMap(programsOf);
  return [...own, ...programsOf(step.recover)];
}

function checkHandler(handler: Template): string {
  // A program that a placeholder names is known only when the handler runs.
  const programs = [...new Set(programsOf(plan(handler, new Map())))].filter((name) => !name.includes("{"));
  const missing = programs.filter((name) => !findProgram(name));
  if (missing.length > 0) throw new Error(`${missing.join(", ")} not found. Install it, or give its full path.`);
  return programs.join(", ") || "what it runs is known only when it does";
}

/** The proxy's address, without its login. */
function describeProxy({ settings }: Cli): string {
  const { httpsProxy } = new Http(settings.now.proxy).route;
  if (!httpsProxy) return "none";
  if (!URL.canParse(httpsProxy)) throw new Error("Its address is not a URL. Mend the setting or the variable.");
  const { protocol, host } = new URL(httpsProxy);
  return `${protocol}//${host}`;
}

/** Makes a call, and retries once after a rate limit, which says nothing about whether the message is valid. */
async function callAfterPause({ limiter }: Outbox, chat_id: number, method: Method, params: object): Promise<unknown> {
  const call = (): Promise<unknown> => limiter.call(method, { chat_id, ...params } as Params<Method>);
  return call().catch(async (error) => {
    if (!(error instanceof ApiError) || error.kind !== "flood" || error.retryAfter > MINUTE) throw error;
    await sleep(error.retryAfter + SAMPLE_GAP_MS);
    return call();
  });
}

export async function doctor(cli: Cli): Promise<Report> {
  const { settings } = cli;
  const api = new Api(settings);
  const { signal } = new AbortController();
  const checks: Check[] = [];

  async function check(name: string, work: () => string | Promise<string>): Promise<boolean> {
    try {
      checks.push({ name, ok: true, detail: settings.redact(await work()) });
      return true;
    } catch (error) {
      checks.push({ name, ok: false, detail: settings.redact(reason(error)) });
      return false;
    }
  }

  await check("settings", () => {
    cli.checkSetup();
    const warnings = settings.log.recent.map(({ text }) => text);
    if (warnings.length > 0) throw new Error(warnings.join(" "));
    return settings.path;
  });
  for (const key of ["inboundHandlers", "attachmentHandlers", "outboundHandlers"] as const) {
    for (const [i, handler] of settings.now[key].entries())
      await check(`${key}[${i}]`, () => checkHandler(handler as Template));
  }
  for (const service of installedServices()) await check(`service ${service.name}`, () => checkService(service));
  const wrongFamily = networkFamilyWarning();
  if (wrongFamily) checks.push({ name: "network", ok: false, detail: wrongFamily });
  if (settings.token) await checkTelegram();
  checks.push(...switchingChecks(settings));

  async function checkTelegram(): Promise<void> {
    const me = await api.call("getMe", {}, signal).catch((error: ApiError) => error);
    const offline = me instanceof ApiError && me.kind === "network";
    await check("proxy", () => {
      const proxy = describeProxy(cli);
      if (offline) throw new Error(`${proxy}. Telegram cannot be reached (${me.message}). Check the network or proxy.`);
      return proxy;
    });
    const accepted = await check("token", () => {
      if (!(me instanceof Error)) return `@${me.username}`;
      throw new Error(me.kind === "token" ? badToken(cli.settings) : `It could not be checked: ${me.message}`);
    });
    if (!accepted) return;
    await check("webhook", async () => {
      const { url } = await api.call("getWebhookInfo", {}, signal);
      // A webhook's path is often a secret.
      if (url)
        throw new Error(
          `${new URL(url).host} gets this bot's messages. Remove it with deleteWebhook, or use another bot.`,
        );
      return "none";
    });
    if (cli.flags.send && settings.now.allowedUserId) await sendSamples();
  }

  async function sendSamples(): Promise<void> {
    const outbox = openOutbox(cli);
    let last = 0;
    for (const [kind, method, params] of samples()) {
      await check(kind, async () => {
        // Without an id, `unpinChatMessage` would take away the owner's own pin.
        if (params.length > 0 && !last) throw new Error("It needs an earlier message, and none went out.");
        const sent = await callAfterPause(outbox, cli.settings.chatId, method, {
          disable_notification: true,
          ...params(last),
        });
        last = (sent as { message_id?: number }).message_id ?? last;
        return "taken";
      });
      await sleep(SAMPLE_GAP_MS);
    }
  }

  const lines = checks.map(({ name, ok, note, detail }) => {
    const verdict = ok ? "ok  " : "FAIL";
    return `${note ? "note" : verdict} ${name}: ${detail}`;
  });
  return { text: lines.join("\n"), data: { checks }, exit: checks.every(({ ok }) => ok) ? undefined : "failed" };
}
