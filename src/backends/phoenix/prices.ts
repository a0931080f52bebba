import * as z from "zod/mini";
import type { ModelPrices } from "../backend.ts";
import type { Connection } from "../http/connection.ts";
import { httpFailure } from "../http/failure.ts";
import { createFetch } from "../http/transport.ts";
import { parseResponse } from "./parse-response.ts";

/** Phoenix loads changed prices every five seconds. */
const RELOAD_MS = 6500;
const OUR_SUFFIX = " (set by cai)";

const Model = z.object({
  id: z.string(),
  name: z.string(),
  namePattern: z.string(),
  kind: z.string(),
  updatedAt: z.string(),
  tokenPrices: z.array(z.object({ tokenType: z.string(), costPerMillionTokens: z.number() })),
});
type Model = z.infer<typeof Model>;
type Rates = NonNullable<ModelPrices["rates"]>;

const ModelList = z.object({ generativeModels: z.object({ edges: z.array(z.object({ node: Model })) }) });
const LIST_MODELS = `{ generativeModels(first: 5000) { edges { node {
  id name namePattern kind updatedAt tokenPrices { tokenType costPerMillionTokens } } } } }`;

/** Adds a custom model for each name that Phoenix would price otherwise, or not at all. REST has no route for this. */
export async function setPrices(connection: Connection, wanted: ModelPrices[]): Promise<number> {
  const { generativeModels } = await requestGraphql(connection, ModelList, LIST_MODELS);
  const models = generativeModels.edges.map(({ node }) => node);
  let changedAt = 0;
  const mutate = async (verb: "Create" | "Update" | "Delete", input: object) => {
    const query = `mutation ($input: ${verb}ModelMutationInput!) { ${verb.toLowerCase()}Model(input: $input) { __typename } }`;
    await requestGraphql(connection, z.object({}), query, { input });
    changedAt = Date.now();
  };
  for (const { model, rates, isFlat } of wanted) {
    const name = `${model}${OUR_SUFFIX}`;
    const ours = models.find((known) => known.name === name);
    const theirs = findOwnMatch(models, model);
    if (!rates || theirs?.kind === "CUSTOM" || (theirs && !isFlat && hasRates(theirs, rates))) {
      if (ours) await mutate("Delete", { id: ours.id });
    } else if (ours && hasRates(ours, rates)) {
      // Another process may have added it a moment ago.
      changedAt = Math.max(changedAt, Date.parse(ours.updatedAt) || 0);
    } else {
      const namePattern = `^${model.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")}$`;
      const input = { name, provider: null, namePattern, costs: toCosts(rates) };
      await (ours ? mutate("Update", { ...input, id: ours.id }) : mutate("Create", input));
    }
  }
  return Math.min(changedAt, Date.now()) + RELOAD_MS;
}

/** The model that Phoenix would choose without ours: the user's first, then the one with the longest pattern. */
function findOwnMatch(models: Model[], name: string): Model | undefined {
  const matching = models.filter((model) => !model.name.endsWith(OUR_SUFFIX) && matches(model.namePattern, name));
  const [longest] = matching.toSorted((a, b) => b.namePattern.length - a.namePattern.length);
  return matching.find(({ kind }) => kind === "CUSTOM") ?? longest;
}

/** The patterns are Python's, which has flags at the start and some syntax that JavaScript lacks. */
function matches(pattern: string, name: string): boolean {
  try {
    return new RegExp(pattern.replace(/^\(\?i\)/, ""), pattern.startsWith("(?i)") ? "i" : "").test(name);
  } catch {
    return false;
  }
}

/** Phoenix prices a kind of token that has no rate as input. */
function hasRates({ tokenPrices }: Model, rates: Rates): boolean {
  const find = (type: string) => tokenPrices.find(({ tokenType }) => tokenType === type)?.costPerMillionTokens;
  return Object.entries(rates).every(([type, rate]) => Math.abs((find(type) ?? find("input") ?? -1) - rate) < 1e-6);
}

function toCosts(rates: Rates) {
  return Object.entries(rates).map(([tokenType, costPerMillionTokens]) => ({
    tokenType,
    costPerMillionTokens,
    kind: tokenType === "output" ? "COMPLETION" : "PROMPT",
  }));
}

async function requestGraphql<Data>(connection: Connection, data: z.ZodMiniType<Data>, query: string, variables = {}) {
  const { destination } = connection;
  const headers = { ...destination.headers, "content-type": "application/json" };
  const body = JSON.stringify({ query, variables });
  const response = await createFetch(destination)(
    new Request(`${destination.url}/graphql`, { method: "POST", headers, body }),
  );
  if (!response.ok) throw httpFailure(response, destination);
  return (await parseResponse(connection, response, z.object({ data }))).data;
}
