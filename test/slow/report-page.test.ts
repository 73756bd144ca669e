// The report as a browser shows it. What needs no browser is in test/results/report.test.ts.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { FrameSet } from "frametree-ts";
import { beforeAll, describe, expect, test } from "vitest";
import { openPage } from "../support/browser.ts";
import { CHAIN, ok, states, study } from "../support/cli.ts";
import { bidsExample, folder, read, snapshot } from "../support/files.ts";
import { flawedStudy, imageStudy, MARKUP, rendered, report } from "../support/report.ts";
import { startXnat } from "../support/xnat.ts";

const labels = (page) => page.getByRole("rowheader").allTextContents();
const chip = (page, name) => page.locator(".chips").getByRole("button", { name });
const tab = (page, name) => page.getByRole("tab", { name }).click();
const cell = (page, row, column) =>
  page
    .getByRole("row")
    .filter({ has: page.getByRole("rowheader", { name: row, exact: true }) })
    .getByRole("gridcell")
    .nth(column);

async function saveTable(page) {
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Save QC table").click()]);
  const file = join(folder(), download.suggestedFilename());
  await download.saveAs(file);
  return file;
}

describe("a study with a failure, a gap and an outlier", () => {
  let root: string;
  let file: string;
  beforeAll(() => {
    root = flawedStudy();
    const before = snapshot(root);
    file = report(root);
    expect(snapshot(root)).toEqual(before);
  });

  test("the grid is filtered by state, column, search and outliers, and sorted by value", async (context) => {
    const page = await openPage(context, file);
    expect(await labels(page)).toHaveLength(8);
    await chip(page, "failed").click();
    expect(await labels(page)).toEqual(["B2/v1"]);
    await chip(page, "missing").click();
    expect(await labels(page)).toEqual(["B2/v1", "B3/v1"]);
    await page.getByLabel("The column to filter by").selectOption({ label: "notes" });
    expect(await labels(page)).toEqual(["B3/v1"]);

    await page.reload();
    await page.getByRole("searchbox").fill("CANNOT shout");
    expect(await labels(page)).toEqual(["B2/v1"]);
    await page.getByRole("searchbox").fill("a");
    await chip(page, "outlier").click();
    expect(await labels(page)).toEqual(["A5/v1"]);

    await page.reload();
    const heading = page.getByRole("columnheader", { name: "total" });
    await heading.click();
    await heading.click();
    expect(await labels(page)).toEqual(["A5", "B1", "A4", "A3", "A2", "A1", "B2", "B3"].map((id) => `${id}/v1`));
  });

  test("a failed cell shows its log as text, and a finished one its provenance", async (context) => {
    const page = await openPage(context, file);
    await cell(page, "B2/v1", 1).click();
    expect(await page.getByRole("region", { name: "Log" }).textContent()).toContain(`cannot shout bad ${MARKUP}`);
    expect(await page.locator("img").count()).toBe(0);
    await cell(page, "A1/v1", 2).click();
    const facts = await page.locator(".detail .facts").textContent();
    // The MD5 of a file set of one file comes from its role too, so only its form is known here.
    expect(facts).toMatch(/Pipelinesum.*tasks\.ts:sum.*Inputsloud, md5:[0-9a-f]{8}/s);
    expect(facts).toContain(`node ${process.versions.node}`);
  });

  test("plots and the graph lead to their cells", async (context) => {
    const page = await openPage(context, file);
    await tab(page, "Plots");
    expect(await page.locator("figcaption h2").allTextContents()).toEqual(["total by group", "groupMean by group"]);
    await page.getByRole("button", { name: "A5/v1: 90, an outlier" }).click();
    expect(await page.locator(".detail h2").textContent()).toBe("total of A5/v1");
    await tab(page, "Pipelines");
    expect(await page.locator("svg .edge").count()).toBe(6);
    await page.getByRole("button", { name: "sink loud: 6 done, 1 skipped, 1 failed" }).click();
    expect(await labels(page)).toEqual(["B2/v1", "B3/v1"]);
    await tab(page, "Methods");
    expect(await page.locator(".draft").textContent()).toContain("total was derived from loud by the pipeline sum.");
  });

  test("it works by keyboard alone, in the dark and on a narrow screen", async (context) => {
    const page = await openPage(context, file, { viewport: { width: 360, height: 640 }, colorScheme: "dark" });
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await press("/", "B", "2", "/", "v");
    for (let step = 0; step < 20 && (await page.locator(".grid:focus").count()) === 0; step++) await press("Tab");
    await press("ArrowRight", "Enter");
    expect(await page.locator(".detail h2").textContent()).toBe("loud of B2/v1");
    await press("Tab", "Tab", "Tab", "Space", "Escape");
    expect(await page.locator(".grid:focus").count()).toBe(1);
    expect(await cell(page, "B2/v1", 0).getAttribute("aria-label")).toBe("present, notes.txt, left out");
    const look = () => page.evaluate(() => [getComputedStyle(document.body).colorScheme, document.body.scrollWidth]);
    expect(await look()).toEqual(["dark", 360]);
    await page.getByLabel("Dark colours").press("Enter");
    expect(await look()).toEqual(["light", 360]);
  });

  test("the page's policy refuses the network", async (context) => {
    let requests = 0;
    const server = createServer((_, response) => response.end(String(++requests)));
    await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
    context.onTestFinished(() => void server.close());
    const page = await openPage(context, file);
    const get = (url) =>
      fetch(url, { mode: "no-cors" }).then(
        () => "fetched",
        () => "refused",
      );
    expect(await page.evaluate(get, `http://127.0.0.1:${server.address().port}/`)).toBe("refused");
    expect(requests).toBe(0);
    await expect.poll(() => page.incidents.length).toBeGreaterThan(1);
    expect(page.incidents.splice(0).join()).toContain("Content Security Policy");
  });
});

test("hostile IDs and values stay text, and the saved QC table is one that choose applies", async (context) => {
  const id = "<img src=x onerror=alert(2)>";
  const spec = { ...CHAIN, idPatterns: {}, sources: { ...CHAIN.sources, remark: { datatype: "field/text" } } };
  const root = study(
    {
      "=1+1/v1/notes.txt": "1",
      "=1+1/v1/__fields__.json": JSON.stringify({ remark: MARKUP }),
      [`${id}/v1/notes.txt`]: "2",
      'é "q", r/v1/notes.txt': "3",
      "kept/v1/notes.txt": "4",
    },
    spec,
  );
  const page = await openPage(context, report(root, "--title", MARKUP));
  expect(await page.locator("h1").textContent()).toBe(MARKUP);
  expect(await labels(page)).toEqual([`${id}/v1`, "=1+1/v1", "kept/v1", 'é "q", r/v1']);
  expect(await cell(page, "=1+1/v1", 1).locator(".value").textContent()).toBe(MARKUP);

  // A sink's cell offers the scan that it is made from.
  await cell(page, "=1+1/v1", 3).click();
  await page.getByLabel("Leave out notes").check();
  await page.getByLabel("Why notes is left out").fill("=2+2");
  await cell(page, 'é "q", r/v1', 0).click();
  await page.getByLabel("Leave out notes").check();
  await cell(page, `${id}/v1`, 0).click();
  await page.getByLabel("Leave out the whole session").check();
  expect(await page.locator("img").count()).toBe(0);
  const table = await saveTable(page);

  const cells = parse(readFileSync(table), { bom: true }).flat();
  expect(cells).toContain("'=2+2");
  expect(cells.filter((text) => text.startsWith("="))).toEqual([]);
  ok("choose", root, "--table", table);
  expect(states(root, "notes")).toEqual({ "=1+1/v1": "missing", 'é "q", r/v1': "missing", "kept/v1": "present" });
  expect((await FrameSet.load(root)).choices.map(({ reason }) => reason)).toContain("=2+2");
});

test("one run of a BIDS cell that holds many can be marked as bad", async (context) => {
  const address = `bids//${bidsExample(context, "ds001")}`;
  const frameset = await FrameSet.load(address);
  frameset.addSource("bold", "medimage/nifti-gz", { path: "func/bold", many: true });
  await frameset.save();
  const page = await openPage(context, await rendered(address, { include: { subject: ["02"] } }));
  await tab(page, "Images");
  await page.getByRole("button", { name: /^Mark 02 .*run=02.* as bad$/ }).click();
  await frameset.choose(await saveTable(page));
  const [{ bold }] = await frameset.table(["bold"], { include: { subject: ["02"] } });
  expect(bold.map(({ key }) => key.run)).toEqual(["01", "03"]);
});

describe("images", () => {
  let root: string;
  beforeAll(async () => {
    root = await imageStudy();
  });

  test("a mask lies over its image by position, and an unreadable image has a note", async (context) => {
    const page = await openPage(context, report(root));
    await tab(page, "Images");
    expect(await page.locator(".unreadable").textContent()).toMatch(
      /^It cannot be drawn: s2\/T1w\.nii\.gz .*not gzipped/,
    );
    await page.getByLabel("The column to show").selectOption({ label: "lesion" });
    const image = page.getByAltText("Outlined over T1w");
    const [left, right, corner] = await image.evaluate(async (element) => {
      await element.decode();
      const canvas = new OffscreenCanvas(element.naturalWidth, element.naturalHeight).getContext("2d", {
        willReadFrequently: true,
      });
      canvas.drawImage(element, 0, 0);
      return [
        [24, 64],
        [104, 64],
        [24, 8],
      ].map(([x, y]) => [...canvas.getImageData(x, y, 1, 1).data.slice(0, 3)]);
    });
    expect([right, corner]).toEqual([
      [255, 255, 255],
      [0, 0, 0],
    ]);
    expect(left[0]).toBeGreaterThan(left[2] + 30);
  });

  test("those on XNAT are drawn and marked, and the page names no server", async (context) => {
    const { server, address } = await startXnat();
    const local = await FrameSet.load(root);
    await local.export(address, { columns: ["T1w"], include: { subject: ["s1"] } });
    const file = await rendered(address);
    expect(read(file)).not.toContain(new URL(server.url).host);
    const page = await openPage(context, file);
    await tab(page, "Images");
    expect(await page.locator(".tile img").count()).toBe(1);
    await page.getByRole("button", { name: /as bad$/ }).click();
    const remote = await FrameSet.load(address);
    await remote.choose(await saveTable(page));
    expect(await remote.status()).toMatchObject([{ state: "missing", reason: expect.stringContaining("left out") }]);
  });
});

test("of 10,000 rows only those in view are in the document", async (context) => {
  const root = folder(Object.fromEntries(Array.from({ length: 10_000 }, (_, row) => [`s${row}/a.txt`, ""])));
  const sources = Object.fromEntries([..."abcdefghij"].map((name) => [name, { datatype: "text/text-file" }]));
  await FrameSet.define(root, { hierarchy: ["subject"], sources });
  const page = await openPage(context, await rendered(root));
  expect((await labels(page)).length).toBeLessThan(40);
  await page.getByRole("grid").press("Control+End");
  expect((await labels(page)).at(-1)).toBe("s9999");
  expect((await labels(page)).length).toBeLessThan(40);
  await page.getByRole("searchbox").fill("s4321");
  expect(await labels(page)).toEqual(["s4321"]);
});
