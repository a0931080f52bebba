// Tools: phoenix-python

import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { connect as connectSocket } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Connection } from "../../../src/backends/http/connection.ts";
import { openBackend } from "../../../src/backends/open.ts";
import { conversation } from "../../support/conversation.ts";
import { freePort, listen } from "../../support/network.ts";
import { sharedPhoenix, uniqueProject } from "../../support/phoenix.ts";
import { FaultProxy, type Rule, WEB_PAGE } from "../../support/proxy.ts";
import { destinationAt } from "../../support/queue.ts";
import { type Env, type Sandbox, sandbox } from "../../support/sandbox.ts";

/** Reserved, so it resolves nowhere: only the test's own proxy knows the way to it. */
const INNER_HOST = "phoenix.invalid";

test("a path prefix, a key and extra headers are on every request", async () => {
  const front = await inFrontOfPhoenix((exchange, proxy) =>
    proxy.forward({ ...exchange, path: exchange.path.replace("/s/team", "") }),
  );
  const env = { PHOENIX_HOST: `${front.url}/s/team/`, PHOENIX_API_KEY: "key", PHOENIX_CLIENT_HEADERS: "X-Team=a%20b" };
  await expectDelivery(sandbox(), env);
  expect(new Set(front.seen.map(({ method }) => method))).toEqual(new Set(["POST", "GET"]));
  for (const { path, headers } of front.seen) {
    expect(path).toMatch(/^\/s\/team\/v1\//);
    expect(headers).toMatchObject({ authorization: "Bearer key", "x-team": "a b" });
  }
});

test("a private CA is trusted when it is named, and only then", async () => {
  const box = sandbox();
  const { tls, caFile } = await certificates(box);
  const { url } = await inFrontOfPhoenix(undefined, tls);
  expect((await openBackend(destinationAt(url)).check()).message).toMatch(/certificate.*TRACES_CA_FILE/);
  expect((await openBackend(destinationAt(url, { caFile: "/no/ca.pem" })).check()).message).toContain(
    "Cannot use /no/ca.pem",
  );
  const pem = readFileSync(caFile, "utf8");
  const kindWith = async (bytes: Buffer) =>
    (await openBackend(destinationAt(url, { caFile: box.write("saved.cer", bytes) })).check()).kind;
  expect(await kindWith(new X509Certificate(pem).raw)).toBe("ok");
  expect(await kindWith(Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le"))).toBe("ok");
  expect(await kindWith(Buffer.from(tls.key))).toBe("unreachable");
  await expectDelivery(box, { PHOENIX_HOST: url, TRACES_CA_FILE: caFile });
  await expectDelivery(box, { PHOENIX_HOST: url, NODE_EXTRA_CA_CERTS: caFile });
});

test("HTTPS_PROXY tunnels with its login, unless NO_PROXY lists the host", async () => {
  const box = sandbox();
  const { tls, caFile } = await certificates(box);
  const front = await inFrontOfPhoenix(undefined, tls);
  const proxy = await outboundProxy(front.port);
  const env = { HTTPS_PROXY: `http://me:word@127.0.0.1:${proxy.port}`, TRACES_CA_FILE: caFile };
  await expectDelivery(box, { ...env, PHOENIX_HOST: front.url, NO_PROXY: "example.invalid, 127.0.0.1" });
  expect(proxy.asked).toEqual([]);
  await expectDelivery(box, { ...env, PHOENIX_HOST: `https://${INNER_HOST}` });
  expect(proxy.asked[0]).toBe(`CONNECT ${INNER_HOST}:443 Basic ${btoa("me:word")}`);
  expect(front.seen.filter(({ headers }) => headers["proxy-authorization"])).toEqual([]);
});

test("HTTP_PROXY carries plain requests, but not those for a Phoenix on this machine", async () => {
  const { url } = await sharedPhoenix();
  const proxy = await outboundProxy(Number(new URL(url).port));
  const box = sandbox({ http_proxy: `127.0.0.1:${proxy.port}` });
  await expectDelivery(box, { PHOENIX_HOST: url });
  expect(proxy.asked).toEqual([]);
  await expectDelivery(box, { PHOENIX_HOST: `http://${INNER_HOST}` });
  expect(proxy.asked[0]).toContain(`POST http://${INNER_HOST}/v1/projects/`);
});

test("a redirect is reported and not followed, so the key goes nowhere else", async () => {
  const elsewhere = await inFrontOfPhoenix();
  const front = await inFrontOfPhoenix(() => ({ status: 307, headers: { location: `${elsewhere.url}/in?token=abc` } }));
  const destination = destinationAt(front.url, { headers: { authorization: "Bearer key", "x-key": "key" } });
  expect((await openBackend(destination).check()).message).toContain(`redirects to ${elsewhere.url}/in (HTTP 307)`);
  await expect(new Connection(destination).client.getServerVersion()).rejects.toThrow("redirects");
  expect(elsewhere.seen).toEqual([]);
});

test("the connection check tells each kind of trouble apart", async () => {
  const front = await inFrontOfPhoenix();
  const kindWith = async (rule: Rule) => {
    front.rule = rule;
    return (await openBackend(destinationAt(front.url)).check()).kind;
  };
  const version = (text: string) => ({ status: 200, headers: { "x-phoenix-server-version": text }, body: "{}" });
  expect(await kindWith(() => undefined)).toBe("ok");
  expect(await kindWith(() => ({ status: 401 }))).toBe("bad-key");
  expect(await kindWith(({ method }) => (method === "POST" ? { status: 403 } : undefined))).toBe("bad-key");
  expect(await kindWith(() => WEB_PAGE)).toBe("not-phoenix");
  expect(await kindWith(() => ({ status: 200, body: "ok" }))).toBe("not-phoenix");
  expect(await kindWith(() => version("13.9.0"))).toBe("too-old");
  expect(await kindWith(() => ({ status: 502 }))).toBe("unreachable");
  expect((await openBackend(destinationAt(`http://127.0.0.1:${await freePort()}`)).check()).kind).toBe("unreachable");
  expect((await openBackend(destinationAt(`${(await sharedPhoenix()).url}/wrong`)).check()).kind).toBe("not-phoenix");
});

test("a 404 from something in front of Phoenix does not pass for a deleted trace", async () => {
  const front = await inFrontOfPhoenix(() => ({ status: 404 }));
  await expect(openBackend(destinationAt(front.url)).deleteTrace?.("0".repeat(32))).rejects.toThrow("HTTP 404");
});

async function expectDelivery(box: Sandbox, variables: Env): Promise<void> {
  const env = { ...variables, PHOENIX_PROJECT: uniqueProject() };
  for (const payload of conversation().nextTurn()) await box.hook(payload);
  const { code, stderr } = await box.cai(["flush"], { env });
  expect(code, stderr).toBe(0);
  expect(await (await sharedPhoenix()).traces(env.PHOENIX_PROJECT)).toHaveLength(1);
}

async function inFrontOfPhoenix(rule?: Rule, tls?: { key: string; cert: string }): Promise<FaultProxy> {
  const proxy = await new FaultProxy((await sharedPhoenix()).url, rule, tls).open();
  onTestFinished(() => proxy.close());
  return proxy;
}

/** A company's proxy, except that every host is one loopback port to it. */
async function outboundProxy(port: number) {
  const asked: string[] = [];
  const server = createServer((incoming, outgoing) => {
    const { method, url = "", headers } = incoming;
    asked.push(`${method} ${url}`);
    const path = url.replace(/^http:\/\/[^/]+/, "");
    const onward = request({ host: "127.0.0.1", port, method, path, headers, agent: false }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    incoming.pipe(onward);
  }).on("connect", ({ url, headers }, client) => {
    asked.push(`CONNECT ${url} ${headers["proxy-authorization"]}`);
    const onward = connectSocket(port, "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
    for (const socket of [client, onward]) socket.on("error", () => {});
    client.pipe(onward).pipe(client);
  });
  onTestFinished(() => void server.close());
  return { asked, port: await listen(server) };
}

async function certificates(box: Sandbox) {
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1".split(" ");
  const names = `subjectAltName=DNS:${INNER_HOST},IP:127.0.0.1`;
  await box.run("openssl", [...request, ..."-subj /CN=authority -keyout ca.key -out ca.pem".split(" ")]);
  const signed = `-subj /CN=server -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key -addext ${names}`;
  await box.run("openssl", [...request, ...signed.split(" ")]);
  const read = (name: string) => readFileSync(join(box.home, name), "utf8");
  return { tls: { key: read("key.pem"), cert: read("cert.pem") }, caFile: join(box.home, "ca.pem") };
}
