// Which files look as if they hold a secret, and so stay out of a commit.
import { lstat } from "node:fs/promises";
import { basename } from "node:path";
import { readHead } from "./base-bytes.ts";

const READ_BYTES = 64 * 1024;
const NAMES = [
  /^\.env(?:[._-].*)?$|\.env$|^\.dev\.vars$|^\.envrc$|kubeconfig$/,
  /^id_(?:rsa|dsa|ecdsa|ed25519)[\w-]*$/,
  /\.(?:pem|key|p8|p12|pfx|ppk|jks|keystore|kdbx|tfstate)$/,
  /^[._](?:netrc|pgpass|htpasswd|pypirc|git-credentials)$/,
  /^\.?(?:credentials|secrets?)(?:(?:\.\w+)?\.(?:json|ya?ml|toml|ini|txt))?$/,
  /^(?:client_secret|service[-_]?account).*\.json$/,
];
const BACKUP = /(?:~|\.(?:bak|backup|old|orig|save))$/;
/** Such a file shows which settings there are, and is meant to be committed. */
const TEMPLATE = /[._-](?:example|sample|template|dist|defaults)(?:\.\w+)?$|\.d\.ts$/;
/** A registry's token in `.npmrc`, unless a variable supplies it. */
const NPM_TOKEN = /^[^\n=]{0,200}:_(?:authToken|auth|password)=[^$\s]/m;

export function hasSecretName(path: string): boolean {
  const name = basename(path).toLowerCase().replace(BACKUP, "");
  return NAMES.some((pattern) => pattern.test(name)) && !TEMPLATE.test(name);
}

async function startOf(path: string): Promise<string> {
  // Of a link, git stores only where it points.
  if (!(await lstat(path)).isFile()) return "";
  return (await readHead(path, READ_BYTES)).toString();
}

/** Goes by the name, and by whether `redact` finds a key near the start of the file. */
export async function looksSecret(path: string, redact: (text: string) => string): Promise<boolean> {
  if (hasSecretName(path)) return true;
  const text = await startOf(path).catch(() => "");
  return redact(text) !== text || NPM_TOKEN.test(text);
}
