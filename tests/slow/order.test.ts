import assert from "node:assert/strict";
import { test } from "node:test";
import { connected, eachHost } from "../rig/index.ts";
import { textOf } from "../rig/model.ts";

eachHost((host) => {
  test("messages that arrive together keep their order around /undo, /new and /model", async (t) => {
    const { owner, model, pi } = await connected(t, { host });
    /** Sends the texts in one batch, and resolves to the request that the last one makes. */
    const together = async (...texts: string[]) => {
      await pi.idle();
      for (const text of texts) owner.says(text);
      const { body } = await model.receives(texts.at(-1).replace("/btw ", ""));
      await owner.gets(/^echo/);
      owner.forgets();
      return { model: body.model, context: body.messages.slice(1).map(textOf).join("\n") };
    };

    await together("kept");
    await together("wrong");
    assert.match((await together("/undo", "right")).context, /^(?!.*wrong).*kept/s);
    assert.match((await together("/undo", "/btw what now")).context, /^(?!.*right).*kept/s);
    assert.equal((await together("/model beta", "on beta")).model, "beta");
    assert.doesNotMatch((await together("/new", "afresh")).context, /kept/);

    // The undo is meant for the prompt just before it, which has to start first.
    await pi.idle();
    void model.hold();
    owner.says("regretted");
    owner.says("/undo");
    await model.receives("regretted");
    await owner.taps("Stop and undo");
    await owner.sees(/out of the context:\nregretted/);
  });
});
