import { createCipheriv, createDecipheriv, createHmac } from "node:crypto";

const IV_BYTES = 16;
const MAX_CACHED = 10_000;

/**
 * Encrypts the folders that are stored with a turn, whose names the policy may hide. The same folder always gives the
 * same text, so that lists of them can be merged.
 */
export class FolderCipher {
  private readonly key: Buffer;
  private readonly encrypted = new Map<string, string>();
  private readonly decrypted = new Map<string, string | undefined>();

  constructor(private readonly secret: Buffer) {
    this.key = createHmac("sha256", secret).update("folder key").digest();
  }

  encrypt(folder: string): string {
    return remember(this.encrypted, folder, () => {
      const iv = this.sign(folder);
      return Buffer.concat([iv, createCipheriv("aes-256-ctr", this.key, iv).update(folder)]).toString("base64");
    });
  }

  /** Undefined if it was encrypted with another key. */
  decrypt(text: string): string | undefined {
    return remember(this.decrypted, text, () => {
      const bytes = Buffer.from(text, "base64");
      const iv = bytes.subarray(0, IV_BYTES);
      if (iv.length < IV_BYTES) return undefined;
      const folder = createDecipheriv("aes-256-ctr", this.key, iv).update(bytes.subarray(IV_BYTES)).toString();
      return this.sign(folder).equals(iv) ? folder : undefined;
    });
  }

  private sign(folder: string): Buffer {
    return createHmac("sha256", this.secret).update(`folder\0${folder}`).digest().subarray(0, IV_BYTES);
  }
}

function remember<Value>(cache: Map<string, Value>, key: string, compute: () => Value): Value {
  if (cache.size > MAX_CACHED) cache.clear();
  const value = cache.get(key) ?? compute();
  cache.set(key, value);
  return value;
}
