import { join } from "node:path";
import { expect, test } from "vitest";
import { cacheSearches, redactSecrets } from "../../src/core/privacy/secrets.ts";
import { hasSample, samplePath } from "../support/samples.ts";
import { ROOT, sandbox } from "../support/sandbox.ts";
import { loadSecretSet, redactMessages, scoreSecretSet } from "../support/secret-sets.ts";
import { generateSecrets, KEY } from "../support/secrets.ts";

test("no part of a generated secret survives", () => {
  const leaks = Array.from({ length: 200 }, (_, seed) => generateSecrets(seed))
    .flat()
    .filter(({ text, secret }) =>
      [secret.slice(0, 8), secret.slice(-8)].some((part) => redactSecrets(text).includes(part)),
    );
  expect(leaks.map(({ text }) => text)).toEqual([]);
});

test.each(["first-set.mjs", "second-set.mjs"])(
  "every secret of %s is found, and no look-alike is hit",
  async (file) => {
    const set = await loadSecretSet(join(ROOT, "test/fixtures/secrets", file));
    expect(scoreSecretSet(set)).toEqual({ missed: [], hit: [] });
    expect(scoreSecretSet(set, (texts) => texts).missed).toEqual(set.secrets);
    const redacted = set.secrets.map(({ texts }) => redactMessages(texts));
    expect(redacted.map(redactMessages)).toEqual(redacted);
  },
);

test("only the secret goes, and redacting twice changes nothing more", () => {
  const text = `A=1\nDB_PASSWORD=hunter22\nsee ${KEY}, or https://me:pw@host/x\nAuthorization: Bearer abc123def456 done`;
  const redacted =
    "A=1\nDB_PASSWORD=[redacted]\nsee [redacted], or https://me:[redacted]@host/x\nAuthorization: Bearer [redacted] done";
  expect(redactSecrets(text)).toBe(redacted);
  expect(redactSecrets(redacted)).toBe(redacted);
});

test("a command's password is found at any distance from a mention of the command that has none", () => {
  for (let gap = 0; gap < 1100; gap += 7) {
    const start = `mysql ${".".repeat(gap)}\nmysql ${"x \\\n".repeat(60)}`;
    expect(redactSecrets(`${start}-pWinter77x shop`)).toBe(`${start}-p[redacted] shop`);
  }
});

test("a quoted value ends at its own quote, or is one word if there is none", () => {
  const long = "Zq7x".repeat(100);
  expect(redactSecrets(`password="${long} a\npassword="${long} b" c password='${long} d`)).toBe(
    `password="[redacted] a\npassword="[redacted]" c password='[redacted] d`,
  );
});

test("a text that was searched is searched again only if it comes from somewhere else", () => {
  const search = cacheSearches();
  const text = "anything=Zq7xK2mW9pL4vB8nR3tY";
  expect(search(text)).toEqual([]);
  expect(search(text, "secret file")).toEqual([{ start: 9, end: text.length, kind: "secret file" }]);
  expect(search(text)).toBe(search(text));
});

test("a long secret is redacted to its end, also on a line of megabytes", () => {
  expect(redactSecrets(`SECRET=${"a1-".repeat(2000)} next`)).toBe("SECRET=[redacted] next");
  expect(redactSecrets(`${KEY}${"-x".repeat(4_000_000)} next`)).toBe("[redacted] next");
});

test.each([
  "commit 9fceb02d0ae598e95dc970b74767f19372d61af8",
  '{"key": "550e8400-e29b-41d4-a716-446655440000", "sort_key": "a1b2c3d4e5f6a7b8c9"}',
  "PWD=/home/dev/shop\nOLDPWD=/home\nSSH_AUTH_SOCK=/tmp/ssh-a1/agent.1\nMAX_TOKENS=4096\nTOKEN_FILE=token.txt",
  "const token = await getToken(user);\nconst apiKey = process.env.API_KEY;\npassword = request.form['password']",
  "def login(password: str, api_key: Optional[str] = None): connect(password=password, token=self.token)",
  "interface User { password: string; secret: Uint8Array; accessToken: AccessToken }",
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is the text under test
  "API_KEY=${API_KEY}\nAuthorization: `Bearer ${token}`\ntoken: ${{ secrets.DEPLOY }}\nAPI_KEY=<your key>",
  "see src/task-manager-for-the-background-queue.ts and class sk-fading-circle-with-a-long-name",
  'if (text.startsWith("-----BEGIN RSA PRIVATE KEY-----")) return parse(text);',
  "http://localhost:3000/@scope/name and git@example.com:team/shop.git",
  '{"input_tokens": 12345678, "password": "Enter your password", "passed": "everything"}',
  'API_KEY=os.environ["KEY"]\nSECRET=load_secret()\nmysql -P 3306 -p shop\nhttp://localhost:8080/u/me@example.com',
  "Use bearer authentication. The password: is required. Authorization: required",
])("ordinary text survives: %s", (text) => {
  expect(redactSecrets(text)).toBe(text);
});

test.skipIf(!hasSample("claude-code-public"))("nothing in the public transcripts is taken for a secret", async () => {
  const run = (env) => sandbox().spans(["import", samplePath("claude-code-public")], { env });
  expect(await run({})).toEqual(await run({ TRACES_REDACT: "false" }));
});
