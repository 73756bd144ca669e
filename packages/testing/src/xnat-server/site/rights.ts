import { HttpError } from "../model/http-error.ts";
import { type Item, ownerOf, type Project } from "../model/items.ts";
import { RIGHTS, type User } from "./accounts.ts";

type Right = (typeof RIGHTS)[number];

function holds(user: User, right: Right, project: Project): boolean {
  if (user.admin || (right === "read" && project.access === "public")) return true;
  const held = user.rights[project.id];
  return held !== undefined && RIGHTS.indexOf(held) >= RIGHTS.indexOf(right);
}

/** A share lets an item be read. Only a right on its owning project lets it be changed. */
export function hasRight(user: User, right: Right, item: Item): boolean {
  if ("session" in item) return hasRight(user, right, item.session);
  if (user.hiddenTypes.includes(item.xsiType)) return false;
  const sharedInto = right === "read" && "shares" in item ? [...item.shares.keys()] : [];
  return [ownerOf(item), ...sharedInto].some((project) => holds(user, right, project));
}

export function canSee(user: User, project: Project): boolean {
  return project.access !== "private" || holds(user, "read", project);
}

export function requireRight(user: User, right: Right, item: Item): void {
  if (!hasRight(user, right, item)) throw new HttpError(403, `The user ${user.name} may not ${right} ${item.id}.`);
}
