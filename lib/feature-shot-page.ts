// Opens a page in a browser, waits for its data, and takes pictures of it.
import { sleep, within } from "./base-time.ts";
import type { Browser } from "./feature-shot-browser.ts";
import type { ShotRequest } from "./feature-shot-request.ts";

const PHONE = { width: 390, height: 844, deviceScaleFactor: 2, mobile: true };
const DESKTOP = { width: 1280, height: 800, deviceScaleFactor: 1, mobile: false };
/** For the browser's start, the server's answer and each picture. A development server may compile first. */
const STEP_TIMEOUT_MS = 30_000;
const DATA_TIMEOUT_MS = 15_000;
/** The page counts as loaded once no request has been open for this long. */
const IDLE_MS = 1000;
/** Telegram shrinks a photo with a longer side. */
const SLICE_PIXELS = 2560;
/** As many as an album holds. */
const MAX_SLICES = 10;
const MAX_ERRORS = 200;

const FAILURES: [RegExp, string][] = [
  [/CONNECTION_REFUSED/, "Nothing listens at HOST. Start the server, or check the port."],
  [/NAME_NOT_RESOLVED/, "The name of HOST was not found. Check its spelling."],
  [/SSL_PROTOCOL/, "HOST does not speak https. Use http:// in the address."],
  [/EMPTY_RESPONSE|CONNECTION_RESET/, "HOST hung up without an answer. If it speaks https, begin the address so."],
  [/CERT_/, "The browser does not trust the certificate of HOST."],
  [/INVALID_AUTH/, "HOST asks for a name and a password, and this browser has none. Show a page that is open."],
  [/UNSAFE_PORT/, "Browsers refuse the port of HOST. Serve the page on another."],
  [/ABORTED/, "HOST answered with a download or with nothing, so there is no page to show."],
];

export interface Shot {
  /** PNG files, from the top of the page down. */
  pictures: Buffer[];
  errors: string[];
  notes: string[];
}

// The parts of the protocol's events that are read here.
interface NetworkEvent {
  requestId: string;
  loaderId: string;
  frameId?: string;
  type?: string;
}
interface RemoteObject {
  value?: unknown;
  description?: string;
  preview?: { properties: { name: string; value?: string }[] };
}
interface Thrown {
  exceptionDetails: { text: string; exception?: RemoteObject };
}

function describe({ value, description, preview }: RemoteObject): string {
  if (description === "Object" && preview)
    return `{${preview.properties.map((one) => `${one.name}: ${one.value}`).join(", ")}}`;
  // An error's description goes on with its stack, of which the first frame is enough.
  return description?.split("\n").slice(0, 2).join(" ") ?? String(value);
}

/** Collects the page's errors, and dismisses its dialogs, which would block it. */
function watchErrors(browser: Browser, origin: string): Set<string> {
  const errors = new Set<string>();
  const add = (text: string): unknown => errors.size < MAX_ERRORS && errors.add(text.replaceAll(`${origin}/`, "/"));
  browser.on("Runtime.exceptionThrown", ({ exceptionDetails: { text, exception } }: Thrown) =>
    add(exception ? `${text} ${describe(exception)}` : text),
  );
  browser.on("Runtime.consoleAPICalled", ({ type, args }: { type: string; args: RemoteObject[] }) => {
    if (type === "error" || type === "assert") add(args.map(describe).join(" "));
  });
  browser.on("Log.entryAdded", ({ entry }: { entry: { level: string; text: string; url?: string } }) => {
    const { level, text, url = "" } = entry;
    const short = text.replace(/^Failed to load resource: (the server responded with a status of )?/, "");
    const where = url.startsWith("chrome-error:") ? "" : url;
    // The browser asks for the icon by itself.
    if (level === "error" && !url.endsWith("/favicon.ico")) add(`${short.replace(/ \(\)$/, "")} ${where}`);
  });
  browser.on("Page.javascriptDialogOpening", ({ type, message }: { type: string; message: string }) => {
    add(`Dismissed ${type}: ${message}`);
    browser.send("Page.handleJavaScriptDialog", { accept: false }).catch(() => {});
  });
  return errors;
}

/**
 * Returns a function that tells whether the page has loaded its data.
 * The browser's own "network idle" event never fires while an event stream is open.
 */
function watchRequests(browser: Browser, mainFrame: string): () => boolean {
  /** The document that each open request belongs to. */
  const open = new Map<string, string>();
  let lastActivity = Date.now();
  const end = ({ requestId }: { requestId: string }): void => {
    if (open.delete(requestId)) lastActivity = Date.now();
  };
  browser.on("Network.requestWillBeSent", ({ requestId, loaderId, type }: NetworkEvent) => {
    // A worker's script has no document, and its end is not reported here.
    if (loaderId && type !== "EventSource" && type !== "Media") open.set(requestId, loaderId);
  });
  browser.on("Network.responseReceived", (event: NetworkEvent & { response: { mimeType: string; status: number } }) => {
    const { mimeType, status } = event.response;
    // No end is reported for another site's frame, or for a failed request whose body the page does not read.
    const isFrame = event.type === "Document" && event.frameId !== mainFrame;
    if (isFrame || status >= 400 || mimeType === "text/event-stream") end(event);
  });
  browser.on("Page.frameNavigated", ({ frame }: { frame: { id: string; loaderId: string } }) => {
    if (frame.id !== mainFrame) return;
    for (const [requestId, loaderId] of open) if (loaderId !== frame.loaderId) end({ requestId });
  });
  browser.on("Network.loadingFinished", end).on("Network.loadingFailed", end);
  browser.on("Page.loadEventFired", () => {
    lastActivity = Date.now();
  });
  return () => open.size === 0 && Date.now() - lastActivity >= IDLE_MS;
}

async function prepare(browser: Browser, device: typeof PHONE): Promise<string> {
  const mainFrame = await browser.openTab();
  for (const domain of ["Page", "Runtime", "Log", "Network"]) await browser.send(`${domain}.enable`);
  await browser.send("Emulation.setDeviceMetricsOverride", device);
  if (device.mobile) {
    const { userAgent } = await browser.send<{ userAgent: string }>("Browser.getVersion");
    const asPhone = userAgent.replace(/\(.*?\)/, "(Linux; Android 10; K)").replace(" Safari", " Mobile Safari");
    await browser.send("Emulation.setUserAgentOverride", { userAgent: asPhone });
    await browser.send("Emulation.setTouchEmulationEnabled", { enabled: true });
  }
  return mainFrame;
}

/** The parts of a page that make one photo each. A page that is wider than the device is scaled down to it. */
function slices({ width, height }: { width: number; height: number }, device: typeof PHONE): object[] {
  const scale = device.width / width;
  const step = Math.floor(SLICE_PIXELS / device.deviceScaleFactor / scale);
  // Equal parts, since Telegram refuses a thin strip.
  const count = Math.min(Math.ceil(height / step), MAX_SLICES + 1);
  const each = Math.min(step, Math.ceil(height / count));
  return Array.from({ length: count }, (_, i) => ({ x: 0, y: i * each, width, height: each, scale }));
}

export async function takeShot(browser: Browser, request: Required<ShotRequest>, signal: AbortSignal): Promise<Shot> {
  const { host, origin } = new URL(request.url);
  const device = request.desktop ? DESKTOP : PHONE;
  const notes: string[] = [];

  async function step<T>(work: Promise<T>, problem: string): Promise<T> {
    const result = await within(STEP_TIMEOUT_MS, work, signal);
    if (result === undefined) throw new Error(problem.replace("TIME", `${STEP_TIMEOUT_MS / 1000} s`));
    return result;
  }
  const ask = <T>(method: string, params?: object): Promise<T> =>
    step(browser.send<T>(method, params), "The page drew nothing in TIME. A script of its own may be stuck in a loop.");

  const mainFrame = await step(prepare(browser, device), "The browser did not start in TIME. Try again.");
  const errors = watchErrors(browser, origin);
  const isLoaded = watchRequests(browser, mainFrame);
  const navigation = browser.send<{ errorText?: string }>("Page.navigate", { url: request.url });
  const { errorText } = await step(navigation, `${host} did not answer in TIME. Check the server, and try again.`);
  // For an error status with no body, the browser has a page of its own to show.
  if (errorText && !errorText.includes("HTTP_RESPONSE_CODE")) {
    const [, known = `HOST did not load (${errorText}).`] = FAILURES.find(([code]) => code.test(errorText)) ?? [];
    throw new Error(known.replace("HOST", () => host));
  }
  const deadline = Date.now() + DATA_TIMEOUT_MS;
  while (!isLoaded() && Date.now() < deadline && !signal.aborted) await sleep(100, signal);
  if (!isLoaded()) notes.push(`It was still loading after ${DATA_TIMEOUT_MS / 1000} s.`);

  let clips: (object | undefined)[] = [undefined];
  if (request.whole) {
    const layout = await ask<{ cssContentSize: { width: number; height: number } }>("Page.getLayoutMetrics");
    clips = slices(layout.cssContentSize, device);
    if (clips.splice(MAX_SLICES).length > 0) notes.push(`It goes on below these ${MAX_SLICES} pictures.`);
  }
  const pictures: Buffer[] = [];
  for (const clip of clips) {
    const { data } = await ask<{ data: string }>("Page.captureScreenshot", {
      clip,
      captureBeyondViewport: request.whole,
    });
    pictures.push(Buffer.from(data, "base64"));
  }
  return { pictures, errors: [...errors], notes };
}
