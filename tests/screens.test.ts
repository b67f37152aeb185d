import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { Editor, Input, SelectList } from "@mariozechner/pi-tui";
import { redactor } from "../lib/base-redact.ts";
import { hintedKeys, keyData } from "../lib/feature-dialogs-keys.ts";
import { picture } from "../lib/feature-dialogs-picture.ts";
import { typeInto } from "../lib/feature-dialogs-typing.ts";
import { offscreenTui } from "../lib/pi-offscreen.ts";
import { eachHost, fixture, labels, prepared, ROOT, TOKEN, until } from "./rig/index.ts";
import { needs } from "./rig/programs.ts";
import { terminal } from "./rig/tmux.ts";

const PACKAGES = {
  old: "node_modules/@mariozechner/pi-coding-agent",
  new: "tests/hosts/node_modules/@earendil-works/pi-coding-agent",
};
const drawn = (render) => picture(render, ["\x1b[90m"], redactor(TOKEN, true));

test("a choice that only colour marks is visible as text", () => {
  for (const [lines, expected] of [
    [["one", "\x1b[7mtwo\x1b[27m"], "one\n«two»"],
    [["\x1b[38;2;0;7;0m one\x1b[39m", "\x1b[90m two\x1b[0m"], " «one»\n two"],
    [["\x1b[48;5;7m A \x1b[49m B"], " «A»  B"],
    [["\x1b[36m> one\x1b[m", "  two"], "> one\n  two"],
    [["\x1b[44mone", "\x1b[44mtwo", "\x1b[41mthree"], "one\ntwo\n«three»"],
    [["\x1b[49m A \x1b[49m B\x1b[49m"], " «A»  B"],
    [["ab\x1b_pi:c\x07\x1b[7m \x1b[0m"], "ab▏"],
  ] as const) {
    assert.equal(
      drawn(() => lines),
      expected,
    );
  }
});

test("a phone's width hides no question, and reveals no secret", () => {
  const question = "Shall the old tables be dropped once the new ones are full?";
  const cutting = (width) => [question.length > width ? `${question.slice(0, width - 3)}...` : question];
  assert.equal(drawn(cutting), question);
  const wrapping = (width) => `the key, as you asked: ${TOKEN}`.match(new RegExp(`.{1,${width}}`, "g"));
  assert.doesNotMatch(drawn(wrapping), /Zq7/);
  assert.doesNotMatch(
    drawn(() => [`${TOKEN.slice(0, 12)}\x1b[7m${TOKEN[12]}\x1b[0m${TOKEN.slice(13)}`]),
    /Zq7/,
  );
  const tall = Array.from({ length: 900 }, (_, i) => `${i === 800 ? ">" : " "} row ${i}`);
  assert.match(
    drawn(() => tall),
    /> row 800/,
  );
});

test("a screen is drawn wider only when a phone's width loses some of its words", () => {
  const needs = (columns) => (width) =>
    width < columns ? [`Too small: have ${width}.`] : [`│ server${" ".repeat(width - 20)}running │`];
  for (const columns of [60, 72, 120]) assert.equal(drawn(needs(columns)), " server   running");
  const dropsColumn = (width) => [width < 50 ? "fast" : "fast    for small edits"];
  assert.equal(drawn(dropsColumn), "fast   for small edits");
  const wraps = (width) =>
    "Supercalifragilistic words that wrap anywhere at all".match(new RegExp(`.{1,${width}}`, "g"));
  assert.equal(drawn(wraps), "Supercalifragilistic words that wrap a\nnywhere at all");
});

test("the keys that a screen's hints name become buttons, and its prose does not", () => {
  for (const [line, expected] of [
    ["│ j/k move  x kill  / filter  q close │", "j: move,k: move,x: kill,/: filter,q: close"],
    ["↑↓ navigate • enter select • ctrl+s save • esc cancel", "ctrl+s: save"],
    ["[a] add  [d] delete", "a: add,d: delete"],
    ["n: next | p: previous", "n: next,p: previous"],
    ["Press r to refresh", "r: refresh"],
    ["Tab to switch · Shift+Tab back · ? help", "Shift+Tab: back,?: help"],
    ["▶ (y) Yes, for this session", "y: Yes, for this session"],
    ["I think so, and a test would tell", ""],
    ["a short sentence", ""],
    ["esc deny · enter confirm · press a letter twice", ""],
    ["[x] write the tests", ""],
    ["1. red  2. blue", ""],
    ["constructor builds  toString prints", ""],
  ]) {
    assert.equal(String(hintedKeys([line]).map(({ label }) => label)), expected, line);
  }
  assert.deepEqual(["ctrl+s", "^C", "alt+x", "shift+g", "Shift+Tab", "q"].map(keyData), [
    "\x13",
    "\x03",
    "\x1bx",
    "G",
    "\x1b[Z",
    "q",
  ]);
});

/** A component as the chat reaches it, and the keys that it was given. */
function remote(component) {
  const keys: string[] = [];
  const press = async (key) => {
    keys.push(key);
    component.handleInput(key);
  };
  return { keys, press, render: (width) => component.render(width) };
}

test("words are typed only into what takes text", async () => {
  const same = (text) => text;
  const theme: any = new Proxy({}, { get: () => same });
  const words = "no, try a dry run";
  const input = new Input();
  const editor = new Editor(offscreenTui(), theme);
  assert.ok((await typeInto(remote(input), `${words}\x1b\r`)) && (await typeInto(remote(editor), `${words}\nfirst`)));
  assert.deepEqual([input.getValue().trim(), editor.getText()], [words, `${words}\nfirst`]);

  // Fields that others wrote by hand, which take one character at a time.
  for (const show of [(text) => `Reason: ${text}█`, (text) => `${"*".repeat(text.length)}\x1b[7m \x1b[0m`]) {
    let text = "";
    const handleInput = (key) => {
      if (key === "\x7f") text = text.slice(0, -1);
      else if (key.length === 1) text += key;
    };
    assert.ok(await typeInto(remote({ render: () => [show(text)], handleInput }), "no\nway"));
    assert.equal(text, "no way");
  }

  // Fields that would keep a paste's markers, with or without their escape characters.
  for (const kept of [(key) => key, (key) => key.replaceAll("\x1b", "")]) {
    let text = "so, ";
    const handleInput = (key) => {
      text = key === "\x7f" ? text.slice(0, -1) : text + kept(key);
    };
    assert.ok(await typeInto(remote({ render: () => [`${text}█`], handleInput }), words));
    assert.equal(text, `so, ${words}`);
  }

  let note = "";
  const withShortcuts = remote({
    render: () => [`Note: ${note}█`, "Y approve · esc cancel"],
    handleInput(key) {
      if (key.length === 1) note = key === "\x7f" ? note.slice(0, -1) : note + key;
    },
  });
  assert.deepEqual([await typeInto(withShortcuts, words), note], [false, ""]);
  assert.deepEqual([await typeInto(withShortcuts, "not now"), note], [true, "not now"]);

  const list = new SelectList([{ value: "y", label: "Yes" }], 5, theme);
  const anyKey = { render: () => ["Press any key to go on ███░░"], handleInput() {} };
  const falseCursor = { render: () => ["\x1b[7my\x1b[0mes or no"], handleInput() {} };
  for (const [component, pressed] of [
    [list, 0],
    [anyKey, 0],
    [falseCursor, 1],
  ] as const) {
    const screen = remote(component);
    assert.equal(await typeInto(screen, words), false);
    assert.equal(screen.keys.length, pressed);
    assert.doesNotMatch(screen.keys.join(""), /[ -~]/);
    assert.ok(await typeInto(screen, "y"));
    assert.equal(screen.keys.at(-1), "y");
  }
});

eachHost((host) => {
  test("Pi's example screens, and an unruly one, are worked from the phone", needs("tmux"), async (t) => {
    const { world, owner, busy, model } = await prepared(t, { host });
    const example = (name) => ["-e", join(ROOT, PACKAGES[host], "examples/extensions", name)];
    const loaded = [...example("question.ts"), ...example("questionnaire.ts"), "-e", fixture("screens.ts")];
    const tui = terminal(t, world, ...loaded, "/telegram-connect");
    await tui.shows("tg: connected");
    model.script = (exchange) => exchange.answer(`Got ${exchange.results.join("|")}`);
    const press = (message, ...keys) =>
      keys.map((key) => owner.presses(message, message.buttons.flat().find((b) => b.text === key).callback_data));

    (await busy()).call(["question", { question: "Which colour?", options: [{ label: "red" }, { label: "blue" }] }]);
    const screen = await owner.sees(/^─{12,38}\n.*Which colour.*> 1. red/s);
    assert.deepEqual(labels(screen).sort(), "↑ ↓ ← → Tab Space Enter Esc ⌫".split(" ").sort());
    assert.ok(!screen.silent);
    if (process.env.SHOW_SCREENS) t.diagnostic(`\n${screen.text}`);
    tui.presses("Down");
    await owner.sees("> 2. blue");
    await tui.shows(/─{100}\n Which colour/);
    press(screen, "↓", "Enter");
    owner.replies(screen, "!teal <b>x");
    const late = press(screen, "⌫", "Enter", "Space").at(-1);
    await owner.gets("Got User wrote: !teal <b>");
    await until(() => screen.deleted && late.answer === "That screen has closed.");
    // Its reply may have been on the way when the screen closed.
    owner.replies(screen, "!echo late");
    await owner.sees(/not run.*has closed/);

    const ask = (id) => ({ id, label: id, prompt: `Pick ${id}`, options: [{ value: "v", label: `${id} one` }] });
    (await busy()).call(["questionnaire", { questions: [ask("Size"), ask("Shape")] }]);
    const form = await owner.sees(/«□ Size».*Pick Size/s);
    if (process.env.SHOW_SCREENS) t.diagnostic(`\n${form.text}`);
    press(form, "Enter");
    await owner.sees(/«□ Shape».*Pick Shape/s);
    tui.presses("Enter");
    await tui.shows("Ready to submit");
    tui.presses("Enter");
    await owner.gets(/Got Size.*Size one.*Shape one/s);
    await until(() => form.deleted);

    const run = (await busy()).write("Going");
    tui.pastes("/restless ");
    tui.presses("Enter");
    const restless = await owner.sees("Frame");
    assert.match(await owner.taps("Tab", restless), /no tabs/);
    await owner.taps("Space", restless);
    await owner.sees(/cannot show.*too narrow/);
    await tui.shows("Frame");
    await owner.taps("Esc", restless);
    await until(() => restless.deleted);
    run.answer(" on");
    await owner.gets("Going on");
  });
});
