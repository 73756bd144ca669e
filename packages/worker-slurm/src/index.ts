export { slurmWorker } from "./slurm-worker.ts";
