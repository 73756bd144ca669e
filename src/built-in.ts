import { configureJobs, DEFAULT_STORE, registerStore, registerStoreType, registerWorker } from "@frametree/core";
import { registerMedImage } from "@frametree/medimage";
import { FileSystemStore } from "@frametree/store-fs";
import { configureThreads, registerTaskKind } from "@frametree/tasks";

registerMedImage();
registerStore(DEFAULT_STORE, (folder) => new FileSystemStore(folder));
registerStore("bids", async (folder) => new (await import("@frametree/store-bids")).BidsStore(folder));
registerWorker("slurm", async () => (await import("@frametree/worker-slurm")).slurmWorker);
configureJobs(new URL("./job.js", import.meta.url));
registerTaskKind("bids-app", async () => (await import("@frametree/store-bids")).BIDS_APP);
configureThreads({
  // The bundler may move this code to a chunk, which is beside the entry points.
  entry: new URL("./thread.js", import.meta.url),
  modules: async () => ({ "frametree-ts": await import(new URL("./index.js", import.meta.url).href) }),
});

const xnat = () => import("@frametree/store-xnat");
registerStoreType("xnat", async () => (await xnat()).xnatStoreType);
for (const name of ["xnat", "xnat-cs"]) {
  registerStore(
    name,
    async (project) => (await xnat()).openFromEnvironment(name, project, name === "xnat-cs"),
    async ({ signal }) => (await xnat()).listFromEnvironment(name, signal),
  );
}
