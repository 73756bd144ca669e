// A plain model of the study in study.ts: what its data are, and what each cell may hold after `derive --reprocess`.
// It follows docs/deriving.md, and uses nothing of the library.

/** The ways in which a cell is not `done`. They differ in what they mean for later steps. */
const MISSING = Symbol("missing");
const REJECTED = Symbol("rejected");
const EDITED = Symbol("edited");
const WAITING = Symbol("waiting for data that are elsewhere, or for a decision on hand work");

const isValue = (outcome) => typeof outcome === "string";

/** For a subject with no matching scan: whether the one that was used is still there, or was rejected before it went. */
const isRejectedScan = ({ scan }, made) => scan?.name === made.name || scan?.text === made.text || made.wasRejected;

export const newScan = (text, name = "first") => ({ name, text, isUsable: true, isElsewhere: false });

export function newSubject(id, group, text) {
  return {
    id,
    group,
    /** Undefined once it is gone. */
    scan: newScan(text),
    isLeftOut: false,
    /** What `cleaned` was last made from, or undefined if it was not. After a kill, there are several possibilities. */
    madeFrom: [undefined],
    /** The hand work in `cleaned` and in `measured`. */
    hand: {},
  };
}

export class Model {
  subjects = [newSubject("a", "x", "p"), newSubject("b", "x", "q"), newSubject("c", "y", "p")];
  /** The names of the scans that the source's pattern matches. */
  pattern = ["first", "second"];
  mark = "+";
  /** Whether the sink `report` is filled. */
  hasScript = false;
  /** The version of each piece of code. */
  code = { clean: 1, measure: 1, script: 1, helper: 1, watched: 1 };

  isMatched({ scan, isLeftOut }) {
    return scan !== undefined && !isLeftOut && scan.isUsable && this.pattern.includes(scan.name);
  }

  canClean(subject) {
    return this.isMatched(subject) && !subject.scan.isElsewhere;
  }

  /** Notes that `cleaned` is up to date, or if the run was not `complete`, that it may be. */
  noteCleaned(subject, { complete }) {
    const { name, text } = subject.scan;
    // A scan that was only renamed is not cleaned again, so the record may have its earlier name.
    const mayStay = (made) => !complete || (made?.text === text && this.#hasRecipe(made));
    const now = { name, text, mark: this.mark, code: this.code.clean };
    subject.madeFrom = [now, ...subject.madeFrom.filter(mayStay)];
  }

  /** Notes a run over some subjects. It is `complete` unless it was killed, or kept what is outdated. */
  noteDerived(subjects, { complete, isKilled }) {
    for (const subject of subjects) {
      const noted = subject.madeFrom.map((made) => made && this.#withRejection(subject, made));
      subject.madeFrom = isKilled ? [...subject.madeFrom, ...noted] : noted;
      if (!this.canClean(subject) || subject.hand.cleaned) continue;
      this.noteCleaned(subject, { complete });
      // An output that was being replaced is of no use until it is made again.
      if (isKilled) subject.madeFrom.push(undefined);
    }
  }

  /**
   * Gives each cell's outcomes to `observe(column, row, outcomes)`, which returns the cell's value if it is `done`. There
   * is one outcome, unless the docs leave it open, as after a kill. Later steps go on from what was observed.
   */
  walk(observe) {
    const settle = (column, row, outcomes) => {
      const value = observe(column, row, [...new Set(outcomes)]);
      return value === undefined ? [...new Set(outcomes)] : [value];
    };
    const rows = this.subjects.map((subject) => {
      const { id, group } = subject;
      const cleaned = settle("cleaned", id, this.#cleaned(subject));
      const measured = settle("measured", id, this.#measured(subject, cleaned));
      const label = (value) => `${value}@${group}`;
      return { id, group, measured, labelled: settle("labelled", id, rowStep(measured, label)) };
    });

    for (const group of new Set(rows.map((row) => row.group))) {
      const members = rows.filter((row) => row.group === group);
      settle("pooled", group, gather(members, "measured", "id", { allowMissing: true }));
    }
    settle("everybody", "", gather(rows, "labelled", "id", { allowMissing: false }));
    const compared = settle("compared", "", gather(rows, "measured", "group", { allowMissing: true }));
    const { script, helper, watched } = this.code;
    const report = (value) => `s${script} h${helper} w${watched} ${value}`;
    if (this.hasScript) settle("report", "", rowStep(compared, report));
  }

  /** A run notes that a scan is rejected, which then holds until a scan matches again. */
  #withRejection(subject, made) {
    if (subject.isLeftOut) return made;
    return { ...made, wasRejected: !this.isMatched(subject) && isRejectedScan(subject, made) };
  }

  #hasRecipe(made) {
    return made.mark === this.mark && made.code === this.code.clean;
  }

  #cleaned(subject) {
    const { scan, isLeftOut, madeFrom, hand } = subject;
    const clean = (text) => `c${this.code.clean}(${text.toUpperCase()}${this.mark})`;
    if (hand.cleaned && !hand.cleaned.isAccepted) return [EDITED];
    if (this.canClean(subject) && !hand.cleaned) return [clean(scan.text)];

    const isMatched = this.isMatched(subject);
    return madeFrom.map((made) => {
      if (!made) return isMatched ? WAITING : MISSING;
      const isRejected = isLeftOut || (!isMatched && isRejectedScan(subject, made));
      const isReplaced = isMatched && scan.text !== made.text;
      if (this.#hasRecipe(made) && !isRejected && !isReplaced) return hand.cleaned?.value ?? clean(made.text);
      if (hand.cleaned) return EDITED;
      if (isRejected) return REJECTED;
      return isMatched ? WAITING : MISSING;
    });
  }

  #measured({ hand: { measured: hand } }, cleaned) {
    if (!hand) return rowStep(cleaned, (value) => `m${this.code.measure}(${value})`);
    if (hand.code !== this.code.measure) return [EDITED];
    return cleaned.flatMap((input) => {
      if (input === hand.input) return hand.value;
      if (isValue(input) || input === REJECTED) return EDITED;
      // Hand work need not be held to an input that cannot be checked.
      return [hand.value, EDITED];
    });
  }
}

function rowStep(inputs, compute) {
  return inputs.map((input) => {
    if (isValue(input)) return compute(input);
    return input === WAITING || input === EDITED ? WAITING : MISSING;
  });
}

/** The outcomes of a step that lists a column of some rows, each value with one of its row's IDs. */
function gather(rows, column, id, { allowMissing }) {
  let lists = [[]];
  for (const row of rows) lists = lists.flatMap((list) => row[column].map((input) => [...list, [row[id], input]]));
  return lists.map((list) => {
    const usable = list.filter(([, input]) => isValue(input));
    const isHeld = list.some(([, input]) => input === EDITED || input === WAITING);
    if (isHeld || usable.length === 0 || (!allowMissing && usable.length < list.length)) return MISSING;
    const items = usable.map(([name, input]) => `${name}=${input}`);
    return items.sort().join();
  });
}
