import { randomUUID } from "node:crypto";
import { PhoenixServer } from "./phoenix.ts";
import { startPostgres } from "./postgres.ts";
import { Sandbox } from "./sandbox.ts";

export const TEAM_PROJECT = "team";

/** Phoenix on PostgreSQL with authentication, and a home for each user that is set up to send to it. */
export async function startTeam(size: number) {
  const postgres = await startPostgres();
  const [secret, adminSecret] = [`a1-${randomUUID()}`, `b2-${randomUUID()}`];
  const env = {
    PHOENIX_SQL_DATABASE_URL: postgres.url,
    PHOENIX_ENABLE_AUTH: "true",
    PHOENIX_SECRET: secret,
    PHOENIX_ADMIN_SECRET: adminSecret,
  };
  const phoenix = await PhoenixServer.launch({ env, apiKey: adminSecret }).catch(async (error) => {
    await postgres.dispose();
    throw error;
  });
  const users = [];
  for (let index = 0; index < size; index++) {
    const [name, tag] = [`user-${index}`, `squad-${index % 4}`];
    const reply = await phoenix.request("/v1/system/api_keys", "POST", { data: { name } });
    const key: string = JSON.parse(await reply.text()).data?.key;
    const box = new Sandbox({ PHOENIX_HOST: undefined });
    const settings = { PHOENIX_HOST: phoenix.url, PHOENIX_API_KEY: key, PHOENIX_PROJECT: TEAM_PROJECT };
    const lines = Object.entries({ ...settings, TRACES_USER: name, TRACES_TAGS: tag }).map((pair) => pair.join("="));
    box.write(".cai/config.env", lines.join("\n"));
    users.push({ name, tag, box });
  }
  const boxes = users.map(({ box }) => box);
  const dispose = async () => {
    for (const part of [...boxes, phoenix, postgres]) await part.dispose();
  };
  return { phoenix, postgres, users, dispose };
}
