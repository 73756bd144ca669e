export {
  type Booking,
  Detachment,
  freeze,
  type JobArray,
  type Queue,
  type QueuedJob,
  registerWorker,
  runQueuedJob,
  type Sighting,
  type Work,
  type Worker,
  withdraw,
} from "@frametree/core";
