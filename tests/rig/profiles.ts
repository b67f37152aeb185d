// A second bot with an owner of its own, for the profile "work".
import { once } from "node:events";
import { createServer, request } from "node:http";
import { OWNER, Person } from "./person.ts";
import { Telegram, TOKEN } from "./telegram.ts";

export const WORK_BOT = 800300400;
export const WORK_TOKEN = `${WORK_BOT}:${"BBwork_only-".padEnd(35, "Yx5")}`;
export const BOSS = 5151;

export const TWO_PROFILES = {
  botToken: undefined,
  allowedUserId: undefined,
  profiles: {
    default: { botToken: TOKEN, allowedUserId: OWNER },
    work: { botToken: "$WORK_BOT", allowedUserId: BOSS },
  },
};

/** Puts both bots behind one address, as they are at Telegram. `env` leads there, and holds the second token. */
export async function secondBot(world) {
  const work = await new Telegram().listen();
  work.token = WORK_TOKEN;
  const gateway = createServer((incoming, response) => {
    const { url } = incoming.url.includes(`bot${WORK_BOT}`) ? work : world.telegram;
    const forwarded = request(url + incoming.url, { method: incoming.method, headers: incoming.headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(forwarded.on("error", () => response.destroy()));
    response.on("close", () => response.writableFinished || forwarded.destroy());
  });
  await once(gateway.listen(0, "127.0.0.1"), "listening");
  world.closers.push(() => {
    gateway.close().closeAllConnections();
    work.close();
  });
  const env = { PI_TELEGRAM_API_BASE: `http://127.0.0.1:${gateway.address().port}`, WORK_BOT: WORK_TOKEN };
  return { work, boss: new Person(work, BOSS), env };
}
