import { formatAddress } from "../store/address.ts";
import type { Dataset } from "../store/dataset.ts";
import type { Definition } from "./definition.ts";
import { Editor } from "./editor.ts";

/**
 * The edit that records a dataset's origin, if it has one. With `takesRows`, a new frameset also starts with the rows
 * that the origin's own definition gives. Its columns and pipelines are not copied: they are somebody else's code.
 */
export async function originEdit({ origin }: Dataset, takesRows: boolean): Promise<(old: Definition) => Definition> {
  if (!origin) return (old) => old;
  const from = formatAddress(origin.store, origin.name);
  const theirs = takesRows ? await Editor.open(origin.store, origin.name) : undefined;
  return (old) => {
    if (!theirs?.isSaved || old.from !== undefined) return { ...old, from };
    const { axes, hierarchy, idPatterns, ids, numbering, include, exclude, choices } = theirs.model.definition;
    const leftOut = choices.filter(({ column }) => column === undefined);
    return { ...old, from, axes, hierarchy, idPatterns, ids, numbering, include, exclude, choices: leftOut };
  };
}
