// Several Pis on one bot.
import { started, until } from "./index.ts";

/** Has the model say in which folder each prompt ran. */
export function tellFolder(model) {
  model.script = (exchange) => {
    const [, folder] = /pi-telegram-\w+\/(\w+)/.exec(JSON.stringify(exchange.body.messages[0])) ?? [];
    exchange.answer(`${exchange.prompt.replace("[telegram] ", "").split("\n")[0]} ran in ${folder}`);
  };
}

export async function join(world, folder, choice, { name = "", host = "new" } = {}) {
  const pi = world.start({ folder, host });
  await Promise.all([pi.types(`/telegram-connect ${name}`.trim()), pi.answers("is connected in", choice)]);
  return pi;
}

export const JOIN = "Join, and make this the current console";
export const poller = (world) => JSON.parse(world.read("agent/locks.json"))["pi-telegram-console"]?.pid;

/** The consoles "api", which polls, and "web", which is current and runs on `host`. */
export async function two(t, { host = "new", before = (_rig) => {} } = {}) {
  const rig = await started(t, { folder: "api" });
  tellFolder(rig.model);
  before(rig);
  const api = rig.pi;
  await api.types("/telegram-connect");
  const web = await join(rig.world, "web", JOIN, { host });
  await until(() => api.status?.startsWith("tg api") && rig.telegram.called("getUpdates").at(-1)?.params.timeout === 5);
  return { ...rig, api, web };
}
