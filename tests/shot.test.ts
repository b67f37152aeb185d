// /shot, with a real Chromium. Pages that misbehave are in slow/shot.test.ts.
import assert from "node:assert/strict";
import { test } from "node:test";
import { shotRequest } from "../lib/feature-shot-request.ts";
import { connected, labels } from "./rig/index.ts";
import { page, photoSizes, serve } from "./rig/pages.ts";
import { needs } from "./rig/programs.ts";

test("the words after /shot are an http or https address, and options", () => {
  const addresses = {
    "http://localhost:3000/": ["3000", ":3000", "localhost:3000", "0.0.0.0:3000", "“3000”", "HTTP://Localhost:3000"],
    "http://localhost:5173/cart?a=1#b": ["5173/cart?a=1#b", "<http://localhost:5173/cart?a=1#b>"],
    "http://[::1]:8080/": ["[::1]:8080"],
    "http://127.0.0.1/": ["127.0.0.1"],
    "http://shop.test/": ["shop.test"],
    "http://example.com/": ["example.com:80", "http://example.com"],
    "https://example.com/a": ["example.com/a", "example.com:443/a", "https://example.com/a"],
  };
  for (const [url, all] of Object.entries(addresses)) for (const args of all) assert.equal(shotRequest(args).url, url);
  assert.deepEqual(shotRequest("Desktop 80 whole page"), { url: "http://localhost/", desktop: true, whole: true });
  assert.deepEqual(shotRequest(""), { url: undefined, desktop: false, whole: false });
  for (const args of ["file:///a", "FILE:a", "javascript:f()", "data:,a", "chrome://gpu", "view-source:http://a"])
    assert.throws(() => shotRequest(args), /Only http and https/, args);
  for (const args of ["70000", "--flag", "/a/b.html", "./a.html", "http://", "3000 and 4000"])
    assert.throws(() => shotRequest(args), /Give a port or an address/, args);
});

test("a page comes as a phone shows it, with its late data and its errors", needs("chromium"), async (t) => {
  const { port } = await serve(t, {
    "/": page(`<img src="/gone.png"><script>
      new EventSource("/events");
      alert("Hello");
      fetch("/data").then((r) => r.text()).then((data) => { throw new Error(data + " at " + innerWidth); });
    </script>`),
    "/events": (response) => response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n"),
    "/data": (response) => setTimeout(() => response.end("<b>late"), 1500),
  });
  const { owner, model } = await connected(t);
  owner.says("/shot");
  owner.replies(await owner.sees("Which page?"), String(port));
  const caption = await owner.sees("3 errors");
  for (const error of ["Dismissed alert: Hello", "404 (Not Found) /gone.png", "Error: <b>late at 390"])
    assert.ok(caption.text.includes(error), caption.text);
  assert.doesNotMatch(caption.text, /still loading/);
  assert.deepEqual(labels(caption), ["Whole page", "Desktop", "Again"]);
  assert.deepEqual([photoSizes(owner), model.prompts], [[[780, 1688]], []]);
});
