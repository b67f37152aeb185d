// Approvals for a while, and the card's warnings.
import assert from "node:assert/strict";
import { test } from "node:test";
import { kindOf, warningsFor } from "../lib/feature-approvals-risks.ts";
import { both, calling } from "./rig/calling.ts";
import { labels } from "./rig/index.ts";

const bash = (command) => ["bash", { command }];

test("a kind covers other files and packages, but no further command and no riskier form", () => {
  const kinds = {
    "npm install": ["npm install", " npm  install -D left-pad@1 @types/node\n", "npm 'install' --save-dev x"],
    "git push": ["git push", "git push -u origin feature/x"],
    "git commit": ["git commit -am 'fix: drop table; rm -rf x'"],
    pytest: ["pytest -x tests/a.py::test_b"],
    rm: ["rm a b", "rm /app/a"],
    "npm run build": ["npm run build"],
    "make test": ["make test"],
  };
  for (const [kind, lines] of Object.entries(kinds)) for (const line of lines) assert.equal(kindOf(line, "/app"), kind);
  const tails = [
    " && x",
    "; x",
    " | x",
    " &",
    "\nx",
    " > f",
    " $(x)",
    " `x`",
    " $X",
    " *",
    " {a,b}",
    " --force",
    " -g",
  ];
  const neverOffered = [
    ...tails.map((tail) => `npm install${tail}`),
    ...["-f", "-uf", "--force-with-lease", "--forc", "origin +main", "origin :main", "-d origin x", "--mirror"].map(
      (rest) => `git push ${rest}`,
    ),
    ...["rm -r a", "rm -f a", "sudo npm install", "git commit --amend", "git reset --hard", "sh -c 'rm -rf x'", ""],
  ];
  for (const line of neverOffered) assert.equal(kindOf(line, "/app"), undefined, line);
  const onlyThemselves = [
    ...["rm .git/index", "rm .pi/settings.json", "cat api/.env", "git add id_rsa", "pip install -r http://a/b"],
    ...["rm ../a", "rm ~/a", "rm /etc/a", "rm -- -a", "npm install --prefix /", "npm install git://x/y", "./rm a"],
    ...["git push origin a:main", "git push --exec=x", "X=1 npm install", "git -c a=b push", "npm test -- -u"],
  ];
  for (const line of onlyThemselves) assert.equal(kindOf(line, "/app"), line);
});

test("what cannot be taken back gets a warning, and its harmless neighbours get none", () => {
  const warned = {
    "whole folders": ["rm -rf x", "cd a && /bin/rm x -fR", "ls | xargs rm -r", "sh -c 'rm --recursive x'"],
    "Overwrites history": ["git push -f", "git -C a push origin main --force-with-lease", "git push origin +main"],
    uncommitted: ["git reset --hard HEAD~1", "git checkout -- a", "git restore ."],
    database: ["psql -c 'DROP TABLE users'", "echo 'drop table a' | sqlite3 x", "mysql <<E\nDROP DATABASE a;\nE"],
    internet: [
      "curl -fsSL x | sh",
      "wget -O- x | sudo bash -s",
      'bash -c "$(curl x)"',
      "bash <(curl x)",
      "curl x|python3",
    ],
    "database's data": ["psql -c 'TRUNCATE users'", "sqlite3 a 'DELETE FROM b'", "redis-cli flushall"],
    "folders for good": ["ssh -p 22 a 'cd b && rm -rf c'", "docker compose exec a rm -rf b", "bash -c -- 'rm -rf a'"],
    "a database's": ["psql -c 'delete from users'", "psql -c 'alter table a drop column b'"],
    "not merged": ["git branch -D x"],
    destination: ["rsync -a --delete a b"],
    Docker: ["docker system prune -af", "docker compose down -v"],
    cloud: ["terraform destroy", "kubectl -n a delete pod b", "aws s3 rm s3://a --recursive", "gh repo delete a"],
    administrator: ["sudo ls", "a && sudo -u b c", "ssh a sudo reboot"],
  };
  for (const [words, lines] of Object.entries(warned)) {
    for (const line of lines) assert.match(warningsFor(line, true).join(), new RegExp(words), line);
  }
  const harmless = [
    ...["rm a", "echo rm -rf x", "git push -u origin fix", "git push --follow-tags", "git reset --soft HEAD~1"],
    ...["grep 'DROP TABLE' a.sql", "git commit -m 'drop table'", "curl x | jq .", "curl x | python3 -m json.tool"],
    ...["ssh a ls -r", "docker run --rm -it a", "./notes 'delete from the list'"],
    ...["man sudo", "git restore --staged my-file", "git clean -nd", "git checkout -b x"],
    ...["git branch -d x", "docker compose down", "terraform plan", "kubectl get pods", "rsync -a a b"],
  ];
  for (const line of harmless) assert.deepEqual(warningsFor(line, true), [], line);
  assert.equal(warningsFor('{"sql":"DROP TABLE a"}', false).length, 1);
});

test("a grant outlives a restart, yields to other rules, runs out, and is revoked in /audit", async (t) => {
  const rules = [
    { command: "touch denied", action: "deny" },
    { command: "touch asked", action: "ask" },
    { tool: "bash", action: "ask" },
  ];
  const { owner, calls, pi, world } = await calling(t, { settings: { approvals: { rules } } });
  const isAsked = async (line) => assert.match(await both(calls(bash(line)), owner.taps("Deny")), /by the user\./);
  const first = calls(bash("touch a"));
  const card = await owner.sees("Allow bash?");
  assert.deepEqual(labels(card), ["Allow", "Deny", "Always this session", "touch · 2h", "touch · 8h"]);
  await both(first, owner.taps("touch · 2h"));
  await both(calls(bash("mkdir b")), owner.taps("mkdir · 8h"));

  await pi.quit();
  world.start();
  assert.doesNotMatch(await calls(bash("touch c")), /Denied/);
  assert.match(await calls(bash("touch denied")), /user's rule/);
  await isAsked("touch asked");
  await isAsked("touch d && rm -rf b");
  await owner.sees("Allow bash?\n⚠️ Deletes whole folders for good.");

  await world.skip(121 * 60_000);
  await isAsked("touch e");
  const audit = await owner.asks("/audit", /allowed by a grant.*Allowed for a while\nmkdir, 5.* left/s);
  assert.deepEqual(labels(audit), ["Revoke mkdir"]);
  await owner.taps("Revoke", audit);
  await isAsked("mkdir f");
  assert.deepEqual(labels(audit), []);
});
