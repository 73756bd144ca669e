import { installLicence } from "@frametree/core";
import { examples } from "../arguments/options.ts";
import { say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";

export const installLicense: DeclareCommand = (command) =>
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
        await interruptibly((monitor) => installLicence(name, file, address, monitor));
        say(`Installed the licence "${name}" for ${address ?? "this machine"}.`);
      }
    });
