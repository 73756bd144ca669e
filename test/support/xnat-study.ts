import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { onTestFinished } from "vitest";
import { folder, snapshot } from "./files.ts";
import { seedNotes, startXnat } from "./xnat.ts";

/** Opens a frameset in this process, and closes it after the test. With a spec, it is defined. */
export async function open(address, spec) {
  const options = { onWarning: () => {} };
  const study = await (spec ? FrameSet.define(address, { ...spec, ...options }) : FrameSet.load(address, options));
  onTestFinished(() => study.close());
  return study;
}

/** A server with some sessions of notes, and a frameset on them. */
export async function notesStudy({ sessions = 1, switches, spec } = {}) {
  const xnat = await startXnat({ switches });
  seedNotes(xnat.server, sessions);
  const study = await open(xnat.address, spec);
  const [row] = await study.rows();
  return { ...xnat, study, row };
}

/** Signs in as a user with a role in the project: `owner`, `member` or `collaborator`. */
export function actAs(server, role) {
  server.setUser("alice", { password: "wonder", roles: { DEMO: role } });
  Object.assign(process.env, { XNAT_USER: "alice", XNAT_PASS: "wonder" });
}

export const file = (name, text) => join(folder({ [name]: text }), name);
export const filesIn = async (row, column) => snapshot((await row.get(column)).path);
export const statesOf = async (study, column) => (await study.status([column])).map(({ state }) => state).join(" ");
export const column = async (study, name) => (await study.table([name])).map((row) => row[name]);
export const labels = async (study) => (await study.rows()).map(String);
