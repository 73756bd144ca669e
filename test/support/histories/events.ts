// What can happen to a study. An event changes the model, and does the same to the real study.
//
// `play` and `when` get the `World`, and a turn: a random `subject`, a `number` from 0 to 99, and `pick(list)`. An event
// is passed over unless `when` holds. `weight` says how often it comes up. After events that are all `harmless`, no
// subject may be cleaned or measured again. The saved definition follows the model by itself.
import { folder } from "../files.ts";
import { newScan, newSubject } from "./model.ts";
import { SCAN_NAMES } from "./sites.ts";
import { writeScripts } from "./study.ts";

/** "p" and "P" are cleaned to the same bytes. With so few choices, changes are often undone. */
const TEXTS = ["p", "P", "q", "r"];
const GROUPS = ["x", "y", "z"];

const others = (list, present) => list.filter((one) => String(one) !== String(present));
const hasScan = (_, { subject }) => subject.scan !== undefined;
const canClean = ({ model }, { subject }) => model.canClean(subject);
const only = ({ id }) => ({ include: { subject: [id] } });

function changeScan({ site }, subject, change) {
  subject.scan = change && { ...subject.scan, ...change };
  site.storeScan(subject);
}

function acceptByHand({ model }, subject, value) {
  subject.hand.cleaned = { value, isAccepted: true };
  model.noteCleaned(subject, { complete: true });
}

/** Edits a piece of code, or takes the edit back. */
function edit({ code }, piece) {
  code[piece] = code[piece] === 1 ? 2 : 1;
}

const DATA = {
  addSubject: {
    when: ({ model }) => model.subjects.length < 4,
    play(world, { pick }) {
      const id = ["a", "b", "c", "d"].find((one) => world.model.subjects.every((subject) => subject.id !== one));
      const subject = newSubject(id, pick(GROUPS), pick(TEXTS));
      world.model.subjects.push(subject);
      world.store(subject);
    },
  },
  removeSubject: {
    when: ({ model }) => model.subjects.length > 1,
    play({ model, site }, { subject }) {
      model.subjects = model.subjects.filter((other) => other !== subject);
      site.removeSubject(subject);
    },
  },
  regroup: {
    weight: 3,
    harmless: true,
    play({ site }, { subject, pick }) {
      const before = subject.group;
      subject.group = pick(others(GROUPS, before));
      site.regroup(subject, before);
    },
  },
  replaceScan: {
    weight: 4,
    play(world, { subject, pick }) {
      const { scan } = subject;
      changeScan(world, subject, newScan(pick(others(TEXTS, scan?.text)), scan?.name));
    },
  },
  removeScan: { weight: 3, when: hasScan, play: (world, { subject }) => changeScan(world, subject, undefined) },
  renameScan: {
    weight: 3,
    when: hasScan,
    play: (world, { subject, pick }) =>
      changeScan(world, subject, { name: pick(others(SCAN_NAMES, subject.scan.name)) }),
  },
  changeQuality: {
    weight: 2,
    when: ({ site }, { subject }) => site.hasQuality && subject.scan,
    play: (world, { subject }) => changeScan(world, subject, { isUsable: !subject.scan.isUsable }),
  },
  dropOrFetch: {
    weight: 2,
    when: ({ site }, { subject }) => site.hasAnnex && subject.scan,
    play: (world, { subject }) => changeScan(world, subject, { isElsewhere: !subject.scan.isElsewhere }),
  },
  copy: {
    harmless: true,
    async play(world) {
      await world.closeStudy();
      world.site.copy();
    },
  },
};

const DEFINITION = {
  changePattern: {
    weight: 2,
    play({ model }, { pick }) {
      model.pattern = pick(others([["first", "second"], ["first"], ["second", "spoilt"]], model.pattern));
    },
  },
  leaveOutOrClear: {
    weight: 2,
    play(_, { subject }) {
      subject.isLeftOut = !subject.isLeftOut;
    },
  },
  changeParameter: {
    weight: 2,
    play({ model }) {
      model.mark = model.mark === "+" ? "-" : "+";
    },
  },
  editFunction: { weight: 2, play: ({ model }, { pick }) => edit(model, pick(["clean", "measure"])) },
  editScript: {
    needsScript: true,
    play({ model, scripts }, { pick }) {
      edit(model, pick(["script", "helper", "watched"]));
      writeScripts(scripts, model.code);
    },
  },
};

const HAND_WORK = {
  editFile: {
    async play(world, { subject }) {
      const { path } = (await world.readCells(["cleaned"])).cleaned[subject.id];
      if (path === undefined) return;
      subject.hand.cleaned = { value: world.newHandValue(), isAccepted: false };
      world.site.editOutput(subject, path, subject.hand.cleaned.value);
    },
  },
  adoptFile: {
    weight: 2,
    when: ({ model }, { subject }) => model.canClean(subject) && subject.hand.cleaned,
    async play(world, { subject }) {
      const study = await world.study();
      await study.adopt(["cleaned"], only(subject));
      acceptByHand(world, subject, subject.hand.cleaned.value);
    },
  },
  putFile: {
    when: canClean,
    async play(world, { subject }) {
      const value = world.newHandValue();
      await world.put(subject, "cleaned", `${folder({ "mine.txt": value })}/mine.txt`);
      acceptByHand(world, subject, value);
    },
  },
  putValue: {
    async play(world, { subject }) {
      await world.derive([subject], ["cleaned"], { reprocess: true, ...only(subject) });
      const { state, value: input } = (await world.readCells(["cleaned"])).cleaned[subject.id];
      if (state !== "done") return;
      subject.hand.measured = { value: world.newHandValue(), input, code: world.model.code.measure };
      await world.put(subject, "measured", subject.hand.measured.value);
    },
  },
  forceRerun: {
    when: canClean,
    play(world, { subject }) {
      subject.hand.cleaned = undefined;
      return world.derive([subject], ["cleaned"], { force: true, rerun: true, reprocess: true, ...only(subject) });
    },
  },
};

const RUNS = {
  deriveAndCheck: { weight: 4, harmless: true, play: (world) => world.deriveAndCheck() },
  deriveKeepingOutdated: { harmless: true, play: (world) => world.derive(world.model.subjects, [], {}) },
  deriveOneSubject: {
    play: (world, { subject }) => world.derive([subject], [], { reprocess: true, ...only(subject) }),
  },
  deriveOneColumn: {
    play: (world, { pick }) => world.derive(world.model.subjects, [pick(["cleaned", "pooled"])], { reprocess: true }),
  },
  kill: {
    weight: 3,
    async play(world, { number }) {
      const { model, site } = world;
      const study = await world.study();
      await site.kill(number, (signal) => study.derive([], { reprocess: true, jobs: 1, signal }));
      await world.closeStudy();
      model.noteDerived(model.subjects, { isKilled: true });
    },
  },
};

export const EVENTS = { ...RUNS, ...DATA, ...DEFINITION, ...HAND_WORK };
