import * as prompts from "@clack/prompts";
import { normalizeUrl } from "../../../config/destination.ts";
import type { Values } from "../../../config/env-file.ts";
import { isProjectName } from "../../../config/policy.ts";
import { type Answers, type InstallFlags, isUrl } from "../../../setup/answers.ts";
import { isInstalled } from "../../../setup/detect-agents.ts";
import { type InstallContext, listAgents } from "../../../setup/install-context.ts";
import { readServer, readShellCredentials } from "../../../setup/server-settings.ts";
import { confirm, requireAnswer } from "../../shared/prompts.ts";

const output = process.stderr;

/** Asks for every answer that no flag gave. Each question's default is the answer that `--yes` would use. */
export async function askAnswers(
  context: InstallContext,
  earlier: Values,
  flags: InstallFlags,
  defaults: Answers,
): Promise<Answers> {
  prompts.intro("Set up cai", { output });
  const answers = { ...defaults };
  if (!flags.agent) Object.assign(answers, await askAgents(context, defaults));
  if (flags.phoenix === undefined && flags.port === undefined) {
    answers.phoenix = await askPhoenix(defaults.phoenix);
    if (answers.phoenix !== defaults.phoenix) {
      answers.credentials = isUrl(answers.phoenix) ? readShellCredentials(answers.phoenix) : {};
    }
  }
  if (isUrl(answers.phoenix) && !flags.apiKey) answers.credentials = await askKey(answers, earlier);
  if (flags.project === undefined) answers.project = await askProject(defaults.project);
  if (flags.skill === undefined && answers.agents.length > 0) {
    answers.skill = await confirm("Add a skill, so that your agents can search their past work?", defaults.skill);
  }
  if (flags.import === undefined && answers.agents.length > 0) {
    const where = answers.phoenix === "none" ? "" : " and send them to Phoenix";
    answers.importHistory = await confirm(`Import past sessions${where}?`, false);
  }
  prompts.outro("Installing", { output });
  return answers;
}

async function askAgents(context: InstallContext, defaults: Answers): Promise<Pick<Answers, "agents" | "dropped">> {
  const all = listAgents(context);
  const ids = await requireAnswer(
    prompts.multiselect({
      message: "Which agents should be traced?",
      options: all.map((agent) => ({
        value: agent.adapter.id,
        label: isInstalled(agent) ? agent.adapter.label : `${agent.adapter.label} (not found)`,
      })),
      initialValues: [...defaults.agents.map(({ id }) => id), ...(context.record?.agents ?? [])],
      required: false,
      output,
    }),
  );
  const adapters = all.map(({ adapter }) => adapter);
  return {
    agents: adapters.filter(({ id }) => ids.includes(id)),
    dropped: adapters.filter(({ id }) => !ids.includes(id) && context.record?.agents.includes(id)),
  };
}

async function askPhoenix(defaultValue: string): Promise<string> {
  const kind = await requireAnswer(
    prompts.select({
      message: "Where should traces go?",
      options: [
        { value: "local", label: "A Phoenix on this machine", hint: "needs Docker, uv or Python" },
        { value: "url", label: "A Phoenix at a URL", hint: "your own, your team's or Phoenix Cloud" },
        { value: "none", label: "No Phoenix", hint: "read them in the terminal" },
      ],
      initialValue: isUrl(defaultValue) ? "url" : defaultValue,
      output,
    }),
  );
  if (kind !== "url") return kind;
  const url = await requireAnswer(
    prompts.text({
      message: "Its URL",
      placeholder: "https://phoenix.example.com",
      initialValue: isUrl(defaultValue) ? defaultValue : undefined,
      validate: (text = "") =>
        normalizeUrl(text.trim()) ? undefined : "Give a URL that starts with https:// or http://.",
      output,
    }),
  );
  return normalizeUrl(url.trim()) ?? url;
}

async function askKey({ phoenix, credentials }: Answers, earlier: Values): Promise<Values> {
  const isSaved = earlier.PHOENIX_API_KEY && readServer(earlier) === phoenix;
  const fallback = credentials.PHOENIX_API_KEY ? "uses PHOENIX_API_KEY" : isSaved ? "keeps the saved one" : "for none";
  const key = await requireAnswer(prompts.password({ message: `Its API key (Enter ${fallback})`, output }));
  return key?.trim() ? { ...credentials, PHOENIX_API_KEY: key.trim() } : credentials;
}

async function askProject(defaultValue: string): Promise<string> {
  const name = await requireAnswer(
    prompts.text({
      message: "Project name",
      placeholder: defaultValue,
      defaultValue,
      validate: (text) => (!text || isProjectName(text.trim()) ? undefined : "Choose a name without /, ? or #."),
      output,
    }),
  );
  return name.trim();
}
