import { listed } from "@frametree/base";
import { type PipelineDescription, VERSION } from "@frametree/core";
import type { Credits } from "../model/data.ts";
import { factsOf } from "./records.ts";
import type { Redactor } from "./redact.ts";

/** One line for the task, and for each of its steps, that has a value for `key`. */
function creditLines(
  credits: PipelineDescription["credits"],
  key: "version" | "authors" | "licence" | "citation",
): string {
  return credits
    .filter((credit) => credit[key] !== undefined)
    .map((credit) => (credit.step ? `${credit.step}: ` : "") + [credit[key]].flat().join(", "))
    .join("\n");
}

/** What a methods section needs. Versions of software are those in the records, not those installed now. */
export function creditsOf(
  pipelines: readonly PipelineDescription[],
  software: Credits["software"],
  redactor: Redactor,
): Credits {
  const citedBy = ({ credits }: PipelineDescription): string[] => credits.flatMap(({ citation }) => citation ?? []);
  const citations = [...new Set(pipelines.flatMap(citedBy))];
  const sentence = (pipeline: PipelineDescription): string => {
    const { name, inputs, outputs, parameters, credits } = pipeline;
    const version = credits[0]?.version;
    const cited = new Set(citedBy(pipeline).map((citation) => citations.indexOf(citation) + 1));
    const notes = [version === undefined ? "" : `version ${version}`, redactor.settings(parameters)].filter(Boolean);
    const parts = [`${listed(outputs)} ${outputs.length === 1 ? "was" : "were"} derived`];
    if (inputs.length > 0) parts.push(`from ${listed(inputs)}`);
    parts.push(`by the pipeline ${name}`);
    if (notes.length > 0) parts.push(`(${notes.join("; ")})`);
    if (cited.size > 0) parts.push(`[${[...cited].join(", ")}]`);
    return parts.join(" ");
  };
  const tools = software.map(({ name, version }) => (version.includes(name) ? version : `${name} ${version}`));
  return {
    text: [
      pipelines.map((pipeline) => `${sentence(pipeline)}.`).join(" "),
      tools.length > 0
        ? `The results were made with ${listed(tools, Infinity)}.`
        : `The data were organised with frametree-ts ${VERSION}.`,
    ].filter(Boolean),
    pipelines: pipelines.map(({ name, task, inputs, outputs, parameters, credits }) => ({
      name,
      facts: factsOf({
        About: credits[0]?.help,
        Task: redactor.text(task),
        Inputs: inputs.join(", "),
        Outputs: outputs.join(", "),
        Parameters: redactor.settings(parameters),
        Version: creditLines(credits, "version"),
        Authors: creditLines(credits, "authors"),
        Licence: creditLines(credits, "licence"),
        Citation: creditLines(credits, "citation"),
      }),
    })),
    software,
    citations,
  };
}
