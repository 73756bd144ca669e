import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { python, shared } from "../../../../../test/support/files.ts";
import { demo, SESSION } from "./fixture.ts";

const DUMP = "/data/services/dicomdump?src=/archive/projects/DEMO/experiments";

/** The rows of public text and whole-number elements, to one level of children. */
const ORACLE = `
import html, json, sys, pydicom
def rows(dataset, parent=None):
    for e in dataset:
        tag = "(%04X,%04X)" % (e.tag.group, e.tag.element)
        if e.tag.is_private or e.tag >= 0x7FE00010: continue
        if e.VR == "SQ" and not parent:
            for item in e.value: yield from rows(item, tag)
        elif e.VR in ("CS", "DA", "LO", "PN", "SH", "UI", "US", "UL") and e.VM:
            value = "\\\\".join(map(str, e.value if e.VM > 1 else [e.value]))
            yield {"tag1": parent or tag, "tag2": tag if parent else "", "value": html.escape(value, False)}
print(json.dumps(list(rows(pydicom.dcmread(sys.argv[1])))))
`;

async function expectDumpToAgree(context, file) {
  const expected = python(context, "pydicom", ORACLE, file);
  const { xnat, http } = await demo();
  xnat.seed(`${SESSION.address}/4`, {
    resources: { secondary: { files: { first: { from: file }, second: "not read" } } },
  });
  const rows = await http.rows(`${DUMP}/${SESSION.id}/scans/4`);
  const dumped = new Set(rows.map(({ tag1, tag2, value }) => JSON.stringify({ tag1, tag2, value })));
  expect(expected.length).toBeGreaterThan(10);
  expect(expected.filter((row) => !dumped.has(JSON.stringify(row)))).toEqual([]);
}

test.for(["p01/v1/axial", "p02/v1/fieldmap"])("the dump of %s agrees with pydicom", (series, context) => {
  const folder = shared(context, `imaging/study/${series}`);
  return expectDumpToAgree(context, join(folder, readdirSync(folder)[0]));
});

test.for(["MR_small_implicit.dcm", "MR_small_bigendian.dcm", "rtplan.dcm", "image_dfl.dcm"])(
  "the dump of pydicom's %s agrees with it",
  (name, context) => {
    const script = "import json, os, pydicom.data as d; print(json.dumps(os.path.dirname(d.__file__)))";
    return expectDumpToAgree(context, join(python(context, "pydicom", script), "test_files", name));
  },
);

test("a bad request is 400, something unknown or unreadable 404, and a strange source has no rows", async () => {
  const { http } = await demo();
  const scan = `${DUMP}/${SESSION.id}/scans/2`;
  const paths = ["/data/services/dicomdump", `${scan}&field=Nope`, `${DUMP}/NOPE/scans/2`, scan];
  expect(await Promise.all(paths.map((path) => http.status("GET", path)))).toEqual([400, 400, 404, 404]);
  expect(await http.rows(`/data/services/dicomdump?src=/archive/experiments/${SESSION.id}/scans/2`)).toEqual([]);
});
