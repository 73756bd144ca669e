import { installLicence } from "@frametree/core";
import { examples } from "../arguments/options.ts";
import type { Declare } from "../catalogue.ts";
import { say } from "../display/terminal.ts";
import { watched } from "../running.ts";

export const installLicense: Declare = (command) =>
  command
    .argument("<name>", "the name by which tasks declare it")
    .argument("<file>", "the licence file")
    .argument("[addresses...]", "datasets, or a saved store's name for its whole site (default: this machine)")
    .addHelpText(
      "after",
      examples("install-license freesurfer license.txt /data/study", "install-license freesurfer license.txt central"),
    )
    .action(async (name, file, addresses) => {
      for (const address of addresses.length > 0 ? addresses : [undefined]) {
        await watched((watch) => installLicence(name, file, address, watch));
        say(`Installed the licence "${name}" for ${address ?? "this machine"}.`);
      }
    });
