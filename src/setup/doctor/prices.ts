import type { Paths } from "../../config/paths.ts";
import { readPricesFile } from "../../config/prices-file.ts";
import { openStoreWithPrices } from "../../ingest/stored-costs.ts";
import { describeUnpricedModels } from "../../insights/unpriced-models.ts";
import { listUnpricedModels } from "../../store/costs.ts";
import { type Finding, orPassed, warned } from "./finding.ts";

/** Warns of wrong lines in the user's prices, and names the stored models that have no price. */
export async function checkPrices(paths: Paths): Promise<Finding[]> {
  const { prices, problems } = readPricesFile(paths.prices);
  const findings = problems.map((problem) => warned("Prices", problem));
  const { store } = await openStoreWithPrices(paths.store, prices);
  try {
    const models = listUnpricedModels(store);
    const { problem, instruction, lines } = describeUnpricedModels(models, paths.prices, prices);
    const fix = `${instruction} ${lines.map((line) => `\`${line}\``).join(", ")}`;
    if (models.length > 0) findings.push({ check: "Prices", level: "note", message: problem, fix });
  } finally {
    store.close();
  }
  return orPassed(findings, "Prices", "every stored model has one");
}
