// Tests name an item by labels: `PROJECT[/SUBJECT[/SESSION[/SCAN]]]`.
import { UsageError, unknownName } from "@frametree/base";
import { type Item, isIn, labelIn, type Project, type Resource } from "./model.ts";
import type { Site } from "./site.ts";

/** An item with the project through which it was reached, which for a shared item is not its owner. */
export interface Reached {
  project: Project;
  item: Item;
}

/** The items one level down, by their names in the project. */
export function membersOf(site: Site, { project, item }: Reached): Map<string, Item> {
  if (item.kind === "session") return new Map(item.scans.map((scan) => [scan.id, scan]));
  if (item.kind !== "project" && item.kind !== "subject") return new Map();
  const members = item.kind === "project" ? [...site.subjects.values()] : [...item.sessions];
  return new Map(members.filter((member) => isIn(member, project)).map((member) => [labelIn(member, project), member]));
}

export function splitAddress(address: string): [project: string, below: string[]] {
  const [project = "", ...below] = address.split("/");
  if (below.length > 3)
    throw new UsageError(`"${address}" is too long; write PROJECT/SUBJECT/SESSION/SCAN, or its start.`);
  return [project, below];
}

export function projectNamed(site: Site, name: string): Project {
  const project = site.project(name);
  if (!project) throw unknownName("project", name, site.projects.keys());
  return project;
}

export function reach(site: Site, address: string): Reached {
  const [name, below] = splitAddress(address);
  const project = projectNamed(site, name);
  const item = below.reduce<Item>((parent, label, depth) => {
    const members = membersOf(site, { project, item: parent });
    const member = members.get(label);
    if (!member) throw unknownName(["subject", "session"][depth] ?? "scan", label, members.keys());
    return member;
  }, project);
  return { project, item };
}

/** The item at an address or, given a label, its resource. */
export function thingAt(site: Site, address: string, label?: string): Item | Resource {
  return label === undefined ? reach(site, address).item : resourceAt(site, address, label);
}

export function resourceAt(site: Site, address: string, label: string): Resource {
  const { resources } = reach(site, address).item;
  const labels = resources.map((resource) => resource.label);
  const resource = resources[labels.indexOf(label)];
  if (!resource) throw unknownName("resource", label, labels);
  return resource;
}
