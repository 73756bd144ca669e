import { groupBy, kindOf, mapConcurrently, StoreError, UsageError } from "@frametree/base";
import type { Leaf } from "@frametree/core";
import { encodeValue } from "../encoding/field-values.ts";
import { checkedLabel, ORIGINAL_IDS } from "../encoding/labels.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { fieldKey } from "./custom-fields.ts";
import { NO_DATE } from "./items.ts";
import type { Modalities } from "./modalities.ts";
import type { XnatProject } from "./project.ts";
import { hasSessionLabels, labelSessions, newSessionLabel } from "./session-labels.ts";

interface NewSession {
  readonly subject: string;
  readonly label: string;
  readonly leaf: Leaf;
}

function planSessions(layers: readonly string[], leaves: readonly Leaf[]): NewSession[] {
  return leaves.map((leaf) => ({ subject: leaf.labels[0] ?? "", label: newSessionLabel(leaf.labels, layers), leaf }));
}

/** If two subjects had sessions with one label, XNAT would move the session from one to the other. */
function refuseSharedLabels(sessions: readonly { subject: string; label: string }[]): void {
  for (const [label, same] of groupBy(sessions, (session) => session.label)) {
    const [first, second] = new Set(same.map(({ subject }) => subject));
    if (second === undefined) continue;
    throw new UsageError(
      `The subjects ${first} and ${second} would both have a session "${label}", but XNAT needs a label to be unique in its project; use the hierarchy "subject visit", or other IDs.`,
    );
  }
}

async function createProject(client: XnatClient, project: XnatProject): Promise<void> {
  const { path, id } = project;
  const existing = await client.send({ path, query: { format: "json" }, allow: [404] });
  if (existing.status !== 404) return;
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

/** The query that creates a subject or session. A relabelled one without its original ID would look like another's. */
function creationQuery(xsiType: string, idField: string, originalId?: string | null): Record<string, string> {
  if (!originalId) return { xsiType };
  return { xsiType, [fieldKey(xsiType, idField)]: encodeValue(originalId) };
}

async function createSession(
  client: XnatClient,
  project: XnatProject,
  { subject, label, leaf }: NewSession,
  xsiType: string,
): Promise<void> {
  const subjectPath = `${project.path}/subjects/${subject}`;
  const [subjectId, sessionId] = leaf.originals ?? [];
  if (subjectId) {
    const query = creationQuery("xnat:subjectData", ORIGINAL_IDS.subject, subjectId);
    await client.write("PUT", { path: subjectPath, query });
  }
  const query = creationQuery(xsiType, ORIGINAL_IDS.session, sessionId);
  const date = /^\d{4}-\d\d-\d\d/.exec(leaf.order ?? "")?.[0];
  if (date && date !== NO_DATE) query.date = date;
  await client.write("PUT", { path: `${subjectPath}/experiments/${label}`, query });
}

function mayNotCreate({ id }: XnatProject, xsiType: string, cause: unknown): StoreError {
  return new StoreError(
    `Only an Owner or Member of ${id} has the right to add sessions, and only of a type that the site has enabled; ask for that role, or ask the administrator about ${xsiType}.`,
    { cause },
  );
}

async function findMissing(
  project: XnatProject,
  layers: readonly string[],
  wanted: readonly NewSession[],
): Promise<NewSession[]> {
  const labelled = labelSessions(await project.listSessions(), layers);
  const existing = new Set(labelled.map(([, labels]) => labels.join("/")));
  return wanted.filter(({ subject, label, leaf }) => {
    const second = leaf.labels[1] ?? (hasSessionLabels(layers) ? label : "");
    return !existing.has(`${subject}/${second}`);
  });
}

async function refuseTakenLabels(project: XnatProject, sessions: readonly NewSession[]): Promise<void> {
  const experiments = await project.list("experiments", { columns: "ID,label" });
  const taken = new Set(experiments.map(({ label }) => label));
  const clash = sessions.find(({ label }) => taken.has(label));
  if (!clash) return;
  throw new UsageError(
    `"${project.id}" already has an experiment "${clash.label}" that is not ${clash.leaf.labels.join("/")}; rename it, or use other IDs.`,
  );
}

/** Creates the project and the leaves' sessions, where they are missing. Every label is checked first. */
export async function createSessions(
  client: XnatClient,
  project: XnatProject,
  layers: readonly string[],
  leaves: readonly Leaf[],
  modalities: Modalities,
): Promise<void> {
  checkedLabel("project", project.id);
  const wanted = planSessions(layers, leaves);
  refuseSharedLabels(wanted);
  await createProject(client, project);

  const missing = await findMissing(project, layers, wanted);
  if (missing.length === 0) return;
  await refuseTakenLabels(project, missing);
  // Creating a session also creates its subject, so one subject's sessions are sent one at a time.
  const bySubject = groupBy(missing, ({ subject }) => subject);
  await mapConcurrently([...bySubject.values()], 4, async (sessions) => {
    for (const session of sessions) {
      const xsiType = await modalities.sessionType(session.leaf);
      await createSession(client, project, session, xsiType).catch((error: unknown) => {
        throw kindOf(error) === "no-access" ? mayNotCreate(project, xsiType, error) : error;
      });
    }
  });

  project.forgetSubjects();
  const [lost] = await findMissing(project, layers, wanted);
  if (lost) throw new StoreError(`${client.site} did not make the session ${lost.label}; check your right to edit.`);
}
