// Finds the object that runs a session's extensions, and notes the status texts and widgets that they set.
// Pi's API for extensions offers neither. Loaded at Pi's start, since both are set long before anyone connects.
import { type ExtensionContext, ExtensionRunner, type ExtensionUIContext } from "@mariozechner/pi-coding-agent";

type WidgetFactory = NonNullable<Parameters<ExtensionUIContext["setWidget"]>[1]>;

export interface Widget {
  content: string[] | WidgetFactory;
  /** What the terminal UI has made from the factory. RPC mode makes nothing. */
  component?: ReturnType<WidgetFactory>;
}

export interface SessionExtensions {
  runner: ExtensionRunner;
  statuses: Map<string, string>;
  widgets: Map<string, Widget>;
  /** The first notifications. Extensions that load before ours give them before we hear of the session. */
  notices: Parameters<ExtensionUIContext["notify"]>[];
}

const MAX_NOTICES = 10;
/** This module is evaluated again for each session, so the records are kept on Pi's own class. */
const RECORDS = Symbol.for("pi-telegram-console.sessions");
const prototype = ExtensionRunner.prototype as ExtensionRunner & { [RECORDS]?: WeakMap<object, SessionExtensions> };

/** From now on, each session that has a user interface gets a record. Every call passes through unchanged. */
export function recordSessions(): void {
  if (prototype[RECORDS]) return;
  const records = new WeakMap<object, SessionExtensions>();
  prototype[RECORDS] = records;
  const { setUIContext } = prototype;
  prototype.setUIContext = function (this: ExtensionRunner, ...args) {
    setUIContext.apply(this, args);
    try {
      if (this.hasUI()) records.set(this.createContext().sessionManager, record(this));
    } catch {
      // On a Pi whose internals differ, the session just gets no record.
    }
  };
}

export function extensionsOf({ sessionManager }: ExtensionContext): SessionExtensions | undefined {
  return prototype[RECORDS]?.get(sessionManager);
}

function record(runner: ExtensionRunner): SessionExtensions {
  const ui = runner.getUIContext();
  const statuses = new Map<string, string>();
  const widgets = new Map<string, Widget>();
  const notices: SessionExtensions["notices"] = [];
  const { notify, setStatus, setWidget } = ui;
  ui.notify = (...notice) => {
    if (notices.length < MAX_NOTICES) notices.push(notice);
    notify(...notice);
  };
  ui.setStatus = (key, text) => {
    if (text) statuses.set(key, text);
    else statuses.delete(key);
    setStatus(key, text);
  };
  ui.setWidget = (key, content, options) => {
    const widget: Widget = { content: content ?? [] };
    if (content) widgets.set(key, widget);
    else widgets.delete(key);
    if (typeof content !== "function") return setWidget(key, content, options);
    const create: WidgetFactory = (...args) => {
      widget.component = content(...args);
      return widget.component;
    };
    setWidget(key, create, options);
  };
  return { runner, statuses, widgets, notices };
}
