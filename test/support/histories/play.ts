// Plays random histories on a real study and on a model of it. CONTRIBUTING.md says how to extend it.
import fc from "fast-check";
import { startXnat } from "../xnat.ts";
import { EVENTS } from "./events.ts";
import { BidsSite, FolderSite, XnatSite } from "./sites.ts";
import { World } from "./world.ts";

const eventName = fc.oneof(
  ...Object.entries(EVENTS).map(([name, { weight = 1 }]) => ({ weight, arbitrary: fc.constant(name) })),
);
/** An event, the place of its subject, and a number. */
const step = fc.tuple(eventName, fc.nat(3), fc.nat(99));
const history = fc.array(step, { maxLength: 16, size: "max" });

async function play(site, steps) {
  // A script starts processes, so the study has one only if the history needs it.
  const world = new World(site, { hasScript: steps.some(([name]) => EVENTS[name].needsScript) });
  const { model } = world;
  try {
    await world.derive(model.subjects, [], { reprocess: true });
    world.isUnharmed = true;
    for (const [name, place, number] of steps) {
      const event = EVENTS[name];
      const subject = model.subjects[place % model.subjects.length];
      const turn = { subject, number, pick: (list) => list[number % list.length] };
      if (event.when && !event.when(world, turn)) continue;
      if (!event.harmless) world.isUnharmed = false;
      await event.play(world, turn);
    }
    await world.deriveAndCheck();
  } finally {
    await world.close();
  }
}

async function siteMaker(store) {
  if (store === "folders") return () => new FolderSite();
  if (store === "BIDS") return () => new BidsSite();
  const xnat = await startXnat();
  process.env.XNAT_OPTIONS = "retries=0";
  return () => new XnatSite(xnat);
}

/** Plays histories on "folders", "BIDS" or "XNAT". One that fails is cut down to the fewest events that still do. */
export async function playHistories(store, { count, seed }) {
  const newSite = await siteMaker(store);
  const property = fc.asyncProperty(history, (steps) => play(newSite(), steps));
  await fc.assert(property, { numRuns: count, seed, unbiased: true, includeErrorInReport: true });
}
