import { mapConcurrently, StoreError, UsageError } from "@frametree/base";
import type { Leaf } from "@frametree/core";
import { groupBy } from "./batch.ts";
import type { Client } from "./client.ts";
import { fieldKey } from "./fields.ts";
import { checkedLabel, ORIGINAL_IDS } from "./labels.ts";
import { hasSessionLabels, labelSessions, newSessionLabel, type Project } from "./project.ts";
import { spellValue } from "./values.ts";

interface NewSession {
  readonly subject: string;
  readonly label: string;
  readonly leaf: Leaf;
}

function planSessions(layers: readonly string[], leaves: readonly Leaf[]): NewSession[] {
  return leaves.map((leaf) => ({ subject: leaf.labels[0] ?? "", label: newSessionLabel(leaf.labels, layers), leaf }));
}

/** XNAT would move the session from one subject to the other. */
function refuseSharedLabels(sessions: readonly { subject: string; label: string }[]): void {
  for (const [label, same] of groupBy(sessions, (session) => session.label)) {
    const [first, second] = new Set(same.map(({ subject }) => subject));
    if (second === undefined) continue;
    throw new UsageError(
      `The subjects ${first} and ${second} would both have a session "${label}", but XNAT needs a label to be unique in its project; use the hierarchy "subject visit", or other IDs.`,
    );
  }
}

async function createProject(client: Client, project: Project): Promise<void> {
  const { path, id } = project;
  const isThere = async (): Promise<boolean> =>
    (await client.send({ path, query: { format: "json" }, allow: [404] })).status !== 404;
  if (await isThere()) return;
  const { status } = await client.write("PUT", { path, allow: [403, 409] });
  if (status === 409)
    throw new UsageError(`"${id}" clashes with the ID, name or alias of a project on ${client.site}; choose another.`);
  if (status === 403) {
    throw new StoreError(
      `${client.site} will not make the project "${id}", as you lack the right or the ID is or was another's; ask its administrator, or choose another ID.`,
      { kind: "no-access" },
    );
  }
}

function typed(xsiType: string, level: keyof typeof ORIGINAL_IDS, original?: string | null): Record<string, string> {
  return { xsiType, ...(original && { [fieldKey(xsiType, ORIGINAL_IDS[level])]: spellValue(original) }) };
}

/** Makes the project and those of the leaves' sessions that it lacks. Every label is checked before anything is made. */
export async function createSessions(
  client: Client,
  project: Project,
  layers: readonly string[],
  leaves: readonly Leaf[],
): Promise<void> {
  checkedLabel("project", project.id);
  const wanted = planSessions(layers, leaves);
  refuseSharedLabels(wanted);
  await createProject(client, project);

  const absent = async (): Promise<NewSession[]> => {
    const there = new Set(labelSessions(await project.listSessions(), layers).map(([, labels]) => labels.join("/")));
    return wanted.filter(({ subject, label, leaf }) => {
      const second = leaf.labels[1] ?? (hasSessionLabels(layers) ? label : "");
      return !there.has(`${subject}/${second}`);
    });
  };
  const missing = await absent();
  if (missing.length === 0) return;
  const taken = new Set((await project.list("experiments", { columns: "ID,label" })).map(({ label }) => label));
  const clash = missing.find(({ label }) => taken.has(label));
  if (clash) {
    throw new UsageError(
      `"${project.id}" already has an experiment "${clash.label}" that is not ${clash.leaf.labels.join("/")}; rename it, or use other IDs.`,
    );
  }
  // A session makes its subject, so those of one subject go in turn.
  await mapConcurrently([...groupBy(missing, ({ subject }) => subject).values()], 4, async (sessions) => {
    for (const { subject, label, leaf } of sessions) {
      const date = /^\d{4}-\d\d-\d\d/.exec(leaf.order ?? "")?.[0];
      const path = `${project.path}/subjects/${subject}`;
      // An item is made together with its original ID, as without that it would pass for somebody else's.
      const [subjectId, sessionId] = leaf.originals ?? [];
      if (subjectId) await client.write("PUT", { path, query: typed("xnat:subjectData", "subject", subjectId) });
      const query = {
        ...typed("xnat:mrSessionData", "session", sessionId),
        ...(date && !date.startsWith("1970") && { date }),
      };
      await client.write("PUT", { path: `${path}/experiments/${label}`, query });
    }
  });
  project.forgetSubjects();
  const [lost] = await absent();
  if (lost) throw new StoreError(`${client.site} did not make the session ${lost.label}; check your right to edit.`);
}
