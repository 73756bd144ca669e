import { frametreeCommand } from "@frametree/base";
import { checksumOfSpecFile, type SpecFiles } from "@frametree/tasks";
import { formatAddress } from "../store/address.ts";
import type { Study } from "./study.ts";

/** A file that is not on this machine counts as unchanged. */
function editedFiles(files: SpecFiles = {}): string[] {
  const edited = Object.entries(files).filter(([path, applied]) => (checksumOfSpecFile(path) ?? applied) !== applied);
  return edited.map(([path]) => path);
}

/** A definition holds its spec and YAML tasks whole, so an edit of their files does nothing until they are applied again. */
export function warnOfEditedSpecs({ store, name, model: { definition }, warn }: Study): void {
  for (const path of editedFiles(definition.specFiles)) {
    const command = frametreeCommand("define", [formatAddress(store, name)], ["--spec", path]);
    warn(`${path} has changed since it was applied; to use it, run: ${command}`);
  }
  for (const [pipeline, { taskFiles }] of Object.entries(definition.pipelines)) {
    for (const path of editedFiles(taskFiles)) {
      warn(
        `${path} has changed since it was applied as "${pipeline}"; to use it, repeat the define --spec, or the apply with --overwrite.`,
      );
    }
  }
}
