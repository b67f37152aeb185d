// Catching up from the phone: /watch follows a run that began at the terminal, and /last repeats the latest answer.
import { lastAnswer } from "./pi-history.ts";
import type { App } from "./ui-app.ts";

export function watch(app: App): void {
  const { host, dispatch } = app;
  /** The latest turn's text. The session has it too, but without what came before a steer. */
  let latest = "";
  const forget = (): void => {
    latest = "";
  };
  dispatch.on("ended", (turn) => {
    latest = turn.text || latest;
  });
  host.on("enter", forget, app.signal);
  host.hooks.observe("session_tree", forget, app.signal);

  app.commands.add(
    {
      name: "watch",
      group: "During a run",
      order: 7,
      help: "Follow the terminal's run",
      run({ replyTo }) {
        if (app.endings.isHidden) return app.endings.reveal();
        if (dispatch.turn?.watched) return "This run is in the chat already.";
        return dispatch.watch(replyTo) ? "" : "Nothing is running. /last sends the latest answer.";
      },
    },
    {
      name: "last",
      group: "Sessions",
      order: 7,
      help: "Send the latest answer again",
      run({ replyTo }) {
        const text = latest || lastAnswer(host.ctx);
        return text ? app.replies.deliver({ text, replyTo }) : "This session has no answer yet.";
      },
    },
  );
}
