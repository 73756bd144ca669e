// The one mechanism behind every listing that takes `columns=`.

import { type Entity, linkedEntities, propertyOf } from "../model/entities.ts";
import { HttpError } from "../model/http-error.ts";
import type { Item } from "../model/items.ts";
import {
  EXPERIMENT,
  isA,
  type Link,
  lineageOf,
  parseXpath,
  plainXpath,
  SCAN,
  type SchemaPath,
  SUBJECT,
  shortcutsOf,
  typeNamed,
  xpathOf,
} from "../model/schema.ts";

/** A path whose `links` start from the query's root. */
export interface QueryColumn extends SchemaPath {
  key: string;
  /** The type that the entity at the end must have, where the xpath names one. */
  only?: string;
}

export interface Query {
  root: string;
  columns: QueryColumn[];
  filters: { column: QueryColumn; pattern: RegExp }[];
}

const familyOf = (type: string): string | undefined => lineageOf(type).at(-1);

/** The links from an item of type `from` to the items of type `to`. */
function bridge(from: string, to: string): Link[] | undefined {
  if (familyOf(from) === familyOf(to)) return [];
  if (familyOf(from) !== EXPERIMENT) return undefined;
  if (to === SUBJECT) return ["subject"];
  return familyOf(to) === SCAN ? ["scans/scan"] : undefined;
}

function parseColumn(xpath: string, root: string): QueryColumn {
  const path = parseXpath(xpath);
  const start = path && bridge(root, path.type);
  if (!start) throw new HttpError(500, `The field ${xpath} was not found.`);
  const shortcut = [...shortcutsOf(root)].find(([, target]) => plainXpath(target) === plainXpath(xpath));
  return {
    ...path,
    key: shortcut?.[0] ?? xpath.toLowerCase(),
    links: [...start, ...path.links],
    only: path.links.length === 0 ? path.type : undefined,
  };
}

/** A comma means OR, and `*` and `%` are wildcards. */
function patternOf(filter: string): RegExp {
  const source = filter
    .replace(/[.+?^${}()|[\]\\]/g, "\\$&")
    .replace(/[*%]/g, ".*")
    .replaceAll(",", "|");
  return new RegExp(`^(?:${source})$`, "s");
}

function rootOf(xsiType: string | undefined, defaultRoot: string, named: QueryColumn[]): string {
  if (!xsiType || xsiType.includes(",")) {
    return named.reduce((root, { type }) => (isA(type, root) ? type : root), defaultRoot);
  }
  const root = typeNamed(xsiType);
  if (!root || familyOf(root) !== familyOf(defaultRoot))
    throw new HttpError(500, `The type ${xsiType} cannot be listed.`);
  return root;
}

/** `names` are shortcuts or xpaths, and `parameters` may hold `xsiType` and filters. A bad xpath throws a 500. */
export function parseQuery(defaultRoot: string, names: string[], parameters: Map<string, string>): Query {
  const resolve = (name: string): QueryColumn[] => {
    const xpath = xpathOf(name, defaultRoot);
    return xpath ? [parseColumn(xpath, defaultRoot)] : [];
  };
  const asked = names.flatMap(resolve);
  const filters = [...parameters]
    .filter(([name]) => name !== "xsiType")
    .flatMap(([name, value]) => resolve(name).map((column) => ({ column, pattern: patternOf(value) })));
  const root = rootOf(parameters.get("xsiType"), defaultRoot, [...asked, ...filters.map(({ column }) => column)]);
  const rootKey = parseColumn(familyOf(root) === SCAN ? `${SCAN}/xnat_imagescandata_id` : `${root}/ID`, root);
  const columns = new Map([rootKey, ...asked].map((column) => [column.key, column]));
  return { root, columns: [...columns.values()], filters };
}

function cellOf(entity: Entity | undefined, { only, property }: QueryColumn): string {
  return entity && (!only || isA(entity.xsiType, only)) ? propertyOf(entity, property) : "";
}

/** Whether an item is of the root type and has, somewhere beneath it, a match for each filter. */
export function selects({ root, filters }: Query, item: Item): boolean {
  const entitiesAlong = (links: Link[]): Entity[] =>
    links.reduce<Entity[]>((entities, link) => entities.flatMap((entity) => linkedEntities(entity, link)), [item]);
  return (
    isA(item.xsiType, root) &&
    filters.every(({ column, pattern }) =>
      entitiesAlong(column.links).some((entity) => pattern.test(cellOf(entity, column))),
    )
  );
}

interface Branch {
  columns: [index: number, column: QueryColumn][];
  branches: [link: Link, branch: Branch][];
}

function branchOf(columns: [number, QueryColumn][], depth: number): Branch {
  const links = new Set(columns.flatMap(([, column]) => column.links[depth] ?? []));
  const along = (link: Link | undefined) => columns.filter(([, column]) => column.links[depth] === link);
  return { columns: along(undefined), branches: [...links].map((link) => [link, branchOf(along(link), depth + 1)]) };
}

/** Fills `row` in every way that the entity's children allow, and calls `next` for each. */
function fillRow(row: string[], entity: Entity | undefined, branch: Branch, next: () => void): void {
  for (const [index, column] of branch.columns) row[index] = cellOf(entity, column);
  const descend = (position: number): void => {
    const sibling = branch.branches[position];
    if (!sibling) {
      next();
      return;
    }
    const children = entity ? linkedEntities(entity, sibling[0]) : [];
    for (const child of children.length > 0 ? children : [undefined]) {
      fillRow(row, child, sibling[1], () => descend(position + 1));
    }
  };
  descend(0);
}

/** Gives an item's rows: a left join of its children, and a cross product of sibling collections. */
export function createJoiner(columns: QueryColumn[]): (item: Item) => string[][] {
  const trunk = branchOf([...columns.entries()], 0);
  return (item) => {
    const row = columns.map(() => "");
    const rows: string[][] = [];
    fillRow(row, item, trunk, () => rows.push([...row]));
    return rows;
  };
}
