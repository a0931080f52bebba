import { createHash } from "node:crypto";

const ALPHANUMERIC = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const HEX = "0123456789abcdef";
const UPPER = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/** Made-up secrets of many kinds. Each case is a text and the part of it that must not survive. */
export function generateSecrets(seed: number): { kind: string; text: string; secret: string }[] {
  let count = 0;
  const random = (length: number, alphabet = ALPHANUMERIC) =>
    Array.from(
      createHash("shake256", { outputLength: length }).update(`${seed}/${count++}`).digest(),
      (byte) => alphabet[byte % alphabet.length],
    ).join("");
  const urlSafe = (length: number) => random(length, `${ALPHANUMERIC}-_`);
  const password = () => `${random(5)}7${random(3, "!#%^*+")}${random(5)}`;
  const pem = (label: string, lineEnd: string, closed = true) => {
    const body = [random(64), random(64), `${random(30)}==`];
    const fence = (edge: string) => `-----${edge} ${label}PRIVATE KEY-----`;
    return { text: [fence("BEGIN"), ...body, ...(closed ? [fence("END")] : [])].join(lineEnd), secret: body[1] ?? "" };
  };

  const tokens = {
    anthropic: ["sk-ant-api03-", `${urlSafe(93)}AA`],
    openai: ["sk-proj-", `${urlSafe(74)}T3BlbkFJ${urlSafe(74)}`],
    "openai, older": ["sk-", `${random(20)}T3BlbkFJ${random(20)}`],
    openrouter: ["sk-or-v1-", random(64, HEX)],
    github: ["ghp_", random(36)],
    "github, fine-grained": ["github_pat_", `${random(22)}_${random(59)}`],
    gitlab: ["glpat-", urlSafe(20)],
    aws: ["AKIA", random(16, UPPER)],
    google: ["AIza", urlSafe(35)],
    "google, oauth": ["ya29.", urlSafe(100)],
    slack: ["xoxb-", `${random(12, "123456789")}-${random(12, "123456789")}-${random(24)}`],
    "slack, webhook": ["https://hooks.slack.com/services/", `T${random(8, UPPER)}/B${random(8, UPPER)}/${random(24)}`],
    stripe: ["sk_live_", random(24)],
    npm: ["npm_", random(36)],
    pypi: ["pypi-", urlSafe(120)],
    huggingface: ["hf_", random(34)],
    groq: ["gsk_", random(52)],
    sendgrid: ["SG.", `${urlSafe(22)}.${urlSafe(43)}`],
    shopify: ["shpat_", random(32, HEX)],
    jwt: [`eyJ${urlSafe(33)}.`, `eyJ${urlSafe(60)}.${urlSafe(43)}`],
  };
  const settings = {
    "in prose": (token: string) => `Try ${token} instead.`,
    "after an escaped line end": (token: string) => JSON.stringify({ output: `Key:\n${token}\n` }),
  };
  const contexts: [string, string, (secret: string) => string][] = [
    ["password in a URL", password().replace("#", "x"), (secret) => `postgres://app:${secret}@db.internal:5432/shop`],
    ["password in a URL with no user", random(20), (secret) => `redis://:${secret}@cache:6379`],
    ["token in a query", random(32), (secret) => `https://example.com/feed?access_token=${secret}&page=2`],
    ["bearer header", random(40), (secret) => `curl -H "Authorization: Bearer ${secret}" https://example.com`],
    ["basic header", `${random(26)}==`, (secret) => `> Authorization: Basic ${secret}\r\n> Accept: */*`],
    ["key header", random(32, HEX), (secret) => `x-api-key: ${secret}`],
    ["cookie header", random(32), (secret) => `Cookie: theme=dark; sid=${secret}`],
    ["curl login", password(), (secret) => `curl -u admin:${secret} https://example.com`],
    ["env, password", password(), (secret) => `DEBUG=1\nDB_PASSWORD=${secret}\nPORT=80`],
    ["env, plain word", random(9, "abcdefghij"), (secret) => `PGPASSWORD=${secret} psql`],
    ["env, exported", random(40, `${ALPHANUMERIC}/+`), (secret) => `export AWS_SECRET_ACCESS_KEY="${secret}"`],
    ["env, declared", random(32, HEX), (secret) => `declare -x DEPLOY_TOKEN="${secret}"`],
    ["env, numbered lines", random(64, HEX), (secret) => `     3\tSECRET_KEY_BASE=${secret}`],
    ["env, any key", random(32, HEX), (secret) => `MAPS_KEY=${secret}`],
    ["env, with spaces", `${random(6)} ${random(6)}`, (secret) => `ADMIN_PASSWORD='${secret}'`],
    ["env inside JSON", random(24), (secret) => JSON.stringify({ stdout: `A=1\nSESSION_SECRET=${secret}\nB=2` })],
    ["JSON field", password(), (secret) => JSON.stringify({ user: "app", password: secret })],
    ["JSON inside JSON", random(30), (secret) => JSON.stringify({ body: JSON.stringify({ client_secret: secret }) })],
    ["YAML", password(), (secret) => `database:\n  password: ${secret}\n`],
    ["INI", `${random(39, `${ALPHANUMERIC}/+`)}7`, (secret) => `aws_secret_access_key = ${secret}`],
    ["literal in code", random(32), (secret) => `const apiKey = '${secret}';`],
    ["flag", password(), (secret) => `mysql --password=${secret} shop`],
    [
      "connection string",
      `${random(86, `${ALPHANUMERIC}/+`)}==`,
      (secret) => `AccountName=shop;AccountKey=${secret};EndpointSuffix=x`,
    ],
    ["password with a slash in a URL", `a${random(5)}/${random(12)}`, (secret) => `amqp://app:${secret}@queue/jobs`],
    ["token as a login", `${random(30)}7`, (secret) => `https://${secret}@example.com/team/shop.git`],
    ["env, coloured by grep", random(16), (secret) => `DB_\u001b[01;31m\u001b[KPASSWORD\u001b[m\u001b[K=${secret}`],
    ["env, with a bracket", `${random(8)}(${random(8)}`, (secret) => `DB_PASSWORD=${secret}`],
    ["header as a list", `${random(26)}==`, (secret) => JSON.stringify({ Authorization: [`Basic ${secret}`] })],
    ["header in code", `${random(25)}7==`, (secret) => `headers.set("Authorization", "Basic ${secret}")`],
    ["name and value, YAML", password(), (secret) => `- name: DB_PASSWORD\n  value: ${secret}`],
    ["name and value, JSON", random(16), (secret) => JSON.stringify({ Name: "API_TOKEN", Value: secret })],
    ["mysql", password(), (secret) => `mysql -u root -p${secret} shop`],
    ["docker login", password(), (secret) => `docker login -u me -p ${secret} example.com`],
    ["netrc", password(), (secret) => `machine example.com\n  login me\n  password ${secret}`],
    ["XML", password(), (secret) => `<server><password>${secret}</password></server>`],
    ["Dockerfile", random(24), (secret) => `ENV MAPS_API_KEY ${secret}`],
    ["npmrc", random(36), (secret) => `//packages.example.com/:_authToken=${secret}`],
  ];
  return [
    ...Object.entries(tokens).flatMap(([kind, [prefix, secret = ""]]) =>
      Object.entries(settings).map(([where, place]) => ({
        kind: `${kind} ${where}`,
        text: place(prefix + secret),
        secret,
      })),
    ),
    ...contexts.map(([kind, secret, place]) => ({ kind, secret, text: place(secret) })),
    { kind: "private key", ...pem("RSA ", "\n") },
    { kind: "private key in JSON", ...pem("", "\\n") },
    { kind: "private key with line numbers", ...pem("OPENSSH ", "\n    12→") },
    { kind: "private key cut short", ...pem("EC ", "\r\n", false) },
  ];
}

/** One made-up key, for tests that only need a secret. */
export const KEY = ["sk", "ant", "api03", createHash("sha512").update("key").digest("base64url")].join("-");
