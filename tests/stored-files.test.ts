import assert from "node:assert/strict";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { Folder, remove, removeTree, writeWhole } from "../lib/base-files.ts";
import { Log } from "../lib/base-log.ts";

function scratch(t) {
  const dir = fs.mkdtempSync(join(tmpdir(), "pi-telegram-"));
  t.after(() => {
    t.mock.restoreAll();
    syncBuiltinESMExports();
    fs.rmSync(dir, { recursive: true, force: true });
  });
  return dir;
}

/** Has the next calls of an `fs` function fail, as they do while another program holds the file. */
function failNext(t, name, code, times) {
  const { mock } = t.mock.method(fs, name);
  const fail = () => {
    throw Object.assign(new Error(code), { code, syscall: name });
  };
  for (let call = 0; call < times; call++) mock.mockImplementationOnce(fail, call);
  syncBuiltinESMExports();
  return mock;
}

test("a folder lists and reads items whose ids needed encoding", (t) => {
  const folder = new Folder(scratch(t), new Log(assert.fail));
  const ids = ["a b", "a+b", "a/b", "50%", "%41", "call|1:2", "é中", "plain"].sort();
  for (const id of ids) folder.put(id, { id });
  assert.deepEqual(folder.ids().sort(), ids);
  folder.retire("a/b");
  fs.writeFileSync(join(folder.dir, "100%.json"), "{}");
  const read = folder.all().map(({ id }) => id);
  assert.deepEqual(read.sort(), ids.toSpliced(ids.indexOf("a/b"), 1));
});

for (const code of ["EPERM", "EBUSY", "EACCES"]) {
  test(`a file that fails with ${code} for a moment is still replaced, read and removed`, (t) => {
    const folder = new Folder(join(scratch(t), "items"), new Log(assert.fail));
    folder.put("a", { version: 1 });
    for (const name of ["renameSync", "readFileSync", "unlinkSync", "rmSync"]) failNext(t, name, code, 2);
    assert.ok(folder.save("a", { version: 2 }));
    assert.deepEqual(folder.get("a"), { version: 2 });
    folder.remove("a");
    assert.deepEqual(fs.readdirSync(folder.dir), []);
    removeTree(folder.dir);
    assert.ok(!fs.existsSync(folder.dir));
  });
}

test("a folder that keeps refusing is waited for once, and other faults not at all", (t) => {
  const dir = scratch(t);
  const renames = failNext(t, "renameSync", "ENOSPC", 1);
  assert.throws(() => writeWhole(join(dir, "a"), ""), /ENOSPC/);
  assert.equal(renames.callCount(), 1);
  const unlinks = failNext(t, "unlinkSync", "EACCES", 100);
  assert.equal(remove(join(dir, "a")), false);
  const first = unlinks.callCount();
  remove(join(dir, "b"));
  assert.deepEqual([first > 1, unlinks.callCount()], [true, first + 1]);
});
