import { HttpError } from "../model/http-error.ts";
import type { Item, Project } from "../model/items.ts";
import type { Role, User } from "./accounts.ts";

/** `create` is the right to add subjects and sessions to a project. */
type Right = "read" | "create" | "edit" | "delete";

/** What each role may do to the project itself, with its resources and fields, and to the data in it. */
const RIGHTS: Record<Role, Record<"project" | "data", Right[]>> = {
  owner: { project: ["read", "create", "edit", "delete"], data: ["read", "edit", "delete"] },
  member: { project: ["read", "create"], data: ["read", "edit"] },
  collaborator: { project: ["read"], data: ["read"] },
};

function holds(user: User, right: Right, project: Project, scope: "project" | "data" = "project"): boolean {
  if (user.admin || (right === "read" && project.access === "public")) return true;
  const role = user.roles[project.id];
  return role !== undefined && RIGHTS[role][scope].includes(right);
}

/** A share lets an item be read. Only a role in its owning project lets it be changed. */
export function hasRight(user: User, right: Right, item: Item): boolean {
  if (item.kind === "project") return holds(user, right, item);
  if ("session" in item) return hasRight(user, right, item.session);
  if (user.hiddenTypes.includes(item.xsiType)) return false;
  const sharedInto = right === "read" ? [...item.shares.keys()] : [];
  return [item.project, ...sharedInto].some((project) => holds(user, right, project, "data"));
}

export function canSee(user: User, project: Project): boolean {
  return project.access !== "private" || holds(user, "read", project);
}

export function requireRight(user: User, right: Right, item: Item): void {
  if (!hasRight(user, right, item)) throw new HttpError(403, `The user ${user.name} may not ${right} ${item.id}.`);
}
