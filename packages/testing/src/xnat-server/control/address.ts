// Tests name an item by labels: `PROJECT[/SUBJECT[/SESSION[/SCAN]]]`.
import { UsageError, unknownName } from "@frametree/base";
import { type Item, isIn, labelIn, type Project, type Resource } from "../model/items.ts";
import type { SiteState } from "../site/site.ts";

/** An item with the project through which it was reached, which for a shared item is not its owner. */
export interface AddressedItem {
  project: Project;
  item: Item;
}

/** The items one level down, by their names in the project. */
export function membersOf(site: SiteState, { project, item }: AddressedItem): Map<string, Item> {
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

export function projectNamed(site: SiteState, name: string): Project {
  const project = site.project(name);
  if (!project) throw unknownName("project", name, site.projects.keys());
  return project;
}

export function resolveAddress(site: SiteState, address: string): AddressedItem {
  const [name, below] = splitAddress(address);
  const project = projectNamed(site, name);
  let item: Item = project;
  for (const [depth, label] of below.entries()) {
    const members = membersOf(site, { project, item });
    const member = members.get(label);
    if (!member) throw unknownName(["subject", "session"][depth] ?? "scan", label, members.keys());
    item = member;
  }
  return { project, item };
}

/** The item at an address or, given a label, its resource. */
export function thingAt(site: SiteState, address: string, label?: string): Item | Resource {
  return label === undefined ? resolveAddress(site, address).item : resourceAt(site, address, label);
}

export function resourceAt(site: SiteState, address: string, label: string): Resource {
  const { resources } = resolveAddress(site, address).item;
  const labels = resources.map((resource) => resource.label);
  const resource = resources[labels.indexOf(label)];
  if (!resource) throw unknownName("resource", label, labels);
  return resource;
}
