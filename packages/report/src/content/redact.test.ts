import { expect, test } from "vitest";
import { Redactor } from "./redact.ts";

const redactor = new Redactor("/data/my study", [
  ["XNAT_PASS", "open-sesame"],
  ["LANG", "en_GB.UTF-8"],
]);

test.each([
  ["cannot read /data/my study/s01/t1.nii", "cannot read s01/t1.nii"],
  ["at run (file:///home/ann/code/tasks.ts:4:2)", "at run (…/tasks.ts:4:2)"],
  ["--out=/scratch/ann/x.nii host:/srv/ann/y.nii", "--out=…/x.nii host:…/y.nii"],
  ["signed in with open-sesame in en_GB.UTF-8", "signed in with [removed] in en_GB.UTF-8"],
  ["tool --password abc --n 3", "tool --password [removed] --n 3"],
  ['{"api_key": "a b", "n": 1}', '{"api_key": [removed], "n": 1}'],
  [
    "curl -u ann:abc https://ann:abc@example.org/a/b?token=abc&n=1",
    "curl -u ann:[removed] https://[removed]@example.org/a/b?token=[removed]&n=1",
  ],
  ["Authorization: Basic YWJj\nnext", "Authorization: [removed]\nnext"],
  ["\x1B[31merror\x1B[0m", "error"],
  ["3/4 done in s01/v1/anat, and/or 1 / 2", "3/4 done in s01/v1/anat, and/or 1 / 2"],
  ["PatientAge is missing: the table has no such row", "PatientAge is missing: the table has no such row"],
])("%s", (text, expected) => {
  expect(redactor.text(text)).toBe(expected);
});

test.each([
  "(0010,0010) PN [Doe^Jo]   #   6, 1 PatientName",
  "(0010, 0010) Patient's Name   PN: 'Doe^Jo'",
  'the header of t1 does not have {"PatientName":"Doe^Jo"}',
  "0010|0010 = Doe^Jo",
  '"00100010": { "Value": ["Doe^Jo"] }',
  "patient_name=Doe^Jo",
])("a line with a patient tag is removed: %s", (line) => {
  expect(redactor.text(`before\n${line}\nafter`)).toBe("before\n[a line with a DICOM patient tag was removed]\nafter");
});
