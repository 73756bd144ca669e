import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "@frametree/base";
import { type Item, isIn, labelIn, type Project, type Resource } from "../model/items.ts";
import type { SiteState } from "../site/site.ts";

function existing(folder: string): string {
  mkdirSync(folder, { recursive: true });
  return folder;
}

function projectMount(site: SiteState, project: Project): string {
  const root = site.archive.folderOf(project);
  if (site.switches.projectMount === "root") return existing(root);
  const sessions = [...site.sessions.values()].filter((session) => isIn(session, project));
  if (sessions.every((session) => session.project === project)) return existing(join(root, project.arc));
  const tree = site.scratchFolder("mount");
  for (const session of sessions) {
    symlinkSync(existing(site.archive.folderOf(session)), join(tree, labelIn(session, project)));
  }
  return tree;
}

/** The folder that the Container Service would mount, read-only, for an input. */
export function prepareMount(site: SiteState, input: Item | Resource): string {
  if (input.kind === "subject") {
    throw new UsageError(`The subject ${input.label} has no folder to mount; name its project or a session.`);
  }
  return input.kind === "project" ? projectMount(site, input) : existing(site.archive.folderOf(input));
}
