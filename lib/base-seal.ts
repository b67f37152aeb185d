// Encrypts a text for one running process, so that the text can pass through a file without being readable there.
import { createCipheriv, createDecipheriv, createECDH, createHash, type ECDH } from "node:crypto";

const CURVE = "prime256v1";
const CIPHER = "aes-256-gcm";
/** Each text has a key of its own, so the nonce may repeat. */
const NONCE = Buffer.alloc(12);

function sharedKey(own: ECDH, publicKey: Buffer): Buffer {
  return createHash("sha256").update(own.computeSecret(publicKey)).digest();
}

export function seal(text: string, publicKey: string): string {
  const once = createECDH(CURVE);
  const sender = once.generateKeys();
  const cipher = createCipheriv(CIPHER, sharedKey(once, Buffer.from(publicKey, "hex")), NONCE);
  const data = Buffer.concat([cipher.update(text, "utf8"), cipher.final()]);
  return [sender, cipher.getAuthTag(), data].map((part) => part.toString("hex")).join(".");
}

/** A key pair whose private half never leaves memory. */
export class SealingKey {
  private readonly pair = createECDH(CURVE);
  readonly publicKey = this.pair.generateKeys("hex");

  /** Undefined for what was sealed for another key. */
  open(sealed: string): string | undefined {
    const [sender, tag, data] = sealed.split(".").map((part) => Buffer.from(part, "hex"));
    if (!sender || !tag || !data) return undefined;
    try {
      const decipher = createDecipheriv(CIPHER, sharedKey(this.pair, sender), NONCE);
      decipher.setAuthTag(tag);
      return Buffer.concat([decipher.update(data), decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }
}
