import { rmSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { expect } from "vitest";
import { folder, read } from "../files.ts";
import { Model } from "./model.ts";
import { define, load, SINKS, settingsOf, writeScripts } from "./study.ts";

/** A real study, and the model that it must agree with. */
export class World {
  model = new Model();
  scripts = folder();
  site;
  /** Whether all events since the last check were harmless. */
  isUnharmed = false;
  #study;
  #savedSettings;
  #handValues = 0;

  constructor(site, { hasScript }) {
    this.site = site;
    this.model.hasScript = hasScript;
    if (hasScript) writeScripts(this.scripts, this.model.code);
    for (const subject of this.model.subjects) this.store(subject);
  }

  store(subject) {
    this.site.addSubject(subject);
    this.site.storeScan(subject);
  }

  newHandValue() {
    return `hand${++this.#handValues}`;
  }

  /** The open study. It is defined again if the model's settings have changed. */
  async study() {
    const settings = settingsOf(this.model, this.site);
    if (!isDeepStrictEqual(settings, this.#savedSettings)) {
      await this.closeStudy();
      this.#study = await define(this.site, this.scripts, settings);
      this.#savedSettings = settings;
    }
    this.#study ??= await load(this.site);
    return this.#study;
  }

  /** The next event will open the study afresh, as a command would. */
  async closeStudy() {
    await this.#study?.close();
    this.#study = undefined;
  }

  /** Derives, and tells the model that the run covered these subjects. */
  async derive(subjects, sinks, options) {
    const study = await this.study();
    const result = await study.derive(sinks, { jobs: 1, ...options });
    expect(result.failures).toEqual([]);
    this.model.noteDerived(subjects, { complete: options.reprocess });
    return result;
  }

  async put(subject, sink, value) {
    const study = await this.study();
    const row = await study.row(this.site.label(subject));
    await row.put(sink, value, { force: true });
  }

  /** The cells of some sinks, by column and then by subject, group or "". The value of a file is its content. */
  async readCells(sinks) {
    const study = await this.study();
    const { idColumns, rows } = await study.grid(sinks);
    const cells = Object.fromEntries(sinks.map((sink) => [sink, {}]));
    for (const row of rows) {
      for (const [at, sink] of sinks.entries()) {
        const id = row.ids[idColumns.indexOf(SINKS[sink].rowFrequency ?? "subject")] ?? "";
        const [{ state, reason, value, fetch }] = row.cells[at].items;
        const file = fetch && { path: value, value: read((await fetch()).path) };
        cells[sink][id] = { state, reason, value, ...file };
      }
    }
    return cells;
  }

  async deriveAndCheck() {
    const { model, site } = this;
    const { due } = await this.derive(model.subjects, [], { reprocess: true });
    const redone = due.filter(({ pipeline }) => pipeline === "cleaned" || pipeline === "measured");
    if (this.isUnharmed) expect(redone, "jobs that had no need to run").toEqual([]);
    this.isUnharmed = true;

    const cells = await this.readCells(Object.keys(SINKS));
    expect(Object.keys(cells.cleaned).sort()).toEqual(model.subjects.map(({ id }) => id).sort());
    model.walk((column, row, outcomes) => {
      const { state, reason, value } = cells[column][row];
      const isAllowed = state === "done" ? outcomes.includes(value) : outcomes.some((one) => typeof one === "symbol");
      if (!isAllowed) {
        const wanted = outcomes.map(String).join(" or ");
        expect.fail(`${column} of "${row}" should be ${wanted}, but is ${state} (${reason}) and holds ${value}`);
      }
      return state === "done" ? value : undefined;
    });

    for (const subject of model.subjects) {
      expect(site.hasPrimaryData(subject), `the primary data of ${subject.id}`).toBe(true);
      for (const [column, hand] of Object.entries(subject.hand)) {
        if (hand) expect(cells[column][subject.id].value, `hand work in ${column} of ${subject.id}`).toBe(hand.value);
      }
    }
  }

  async close() {
    await this.closeStudy();
    this.site.close();
    rmSync(this.scripts, { recursive: true });
  }
}
