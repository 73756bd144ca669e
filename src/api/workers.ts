export {
  type Assignment,
  type Booking,
  type CancelOptions,
  Detachment,
  type JobArray,
  type JobLayout,
  type Mishap,
  type Queue,
  type QueuedJob,
  registerWorker,
  type Sighting,
  type Worker,
} from "@frametree/core";
