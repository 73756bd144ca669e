import { join } from "node:path";
import iconv from "iconv-lite";
import { expect, test, vi } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { readIdList, readUserText } from "../index.ts";

const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
const saved = (bytes, options) => readUserText(join(folder({ "a.txt": bytes }), "a.txt"), options);
const WESTERN = "id,name,note\r\n1,Müller,“5 µm” – 3 € ±2°\r\n2,José Conceição,cœur\r\n";

test.for([
  ["utf-8", false],
  ["utf-8", true],
  ["utf-16le", true],
  ["utf-16be", true],
  ["utf-16le", false],
  ["utf-16be", false],
  ["utf-32le", true],
  ["windows-1252", false],
])("%s is read (mark: %s)", async ([encoding, addBOM]) => {
  expect(await saved(iconv.encode(WESTERN, encoding, { addBOM }))).toBe(WESTERN);
});

test.for([
  [
    "windows-1251",
    "id;диагноз\n1;здоровый контроль\n2;пациент после операции\n3;повторное исследование не проводилось\n",
  ],
  ["shift_jis", "id,診断\n1,健常者のデータです\n2,患者は手術のあとで検査をしました\n"],
])("%s is told from the text", async ([encoding, text]) => {
  expect(await saved(iconv.encode(text, encoding))).toBe(text);
});

test("a code page that cannot be told is refused, and can be stated", async () => {
  const bytes = iconv.encode("id,site\n1,Łódź\n", "windows-1250");
  await expect(saved(bytes)).rejects.toThrow(/a\.txt, line 2: .* save the file as UTF-8, or state its encoding/);
  expect(await saved(bytes, { encoding: "windows-1250" })).toBe("id,site\n1,Łódź\n");
  await expect(saved(bytes, { encoding: "klingon" })).rejects.toThrow(/no encoding "klingon"/);
  await expect(saved(bytes, { encoding: "utf-8" })).rejects.toThrow(/line 2: the text is not valid utf-8/);
});

test.for([
  ["gbk", "老候徽烘"],
  ["gbk", "敌换痉案".repeat(10)],
  ["gbk", "男"],
  ["cp949", "남"],
  ["cp949", "25세"],
  ["cp949", "A군"],
  ["shift_jis", "男"],
  ["big5", "女"],
  ["big5", "正常"],
  ["big5", "A組"],
  ["windows-1251", "да"],
  ["windows-1250", "również"],
  ["macintosh", "Müller"],
])("a little %s is refused rather than misread: %s", async ([encoding, word]) => {
  await expect(saved(iconv.encode(`id,x\n1,${word}\n`, encoding))).rejects.toThrow(
    /line 2: .* code page cannot be told/,
  );
});

test("Western words and units are not taken for another code page", async () => {
  const text = "à,«Noël»,n°4,¿Él?,2ª,AÇÃO,jää,Þórður,kg/m²,37°C,±2,µm²,½,£5,Café™,——";
  expect(await saved(iconv.encode(text, "windows-1252"))).toBe(text);
});

test("text that passes for Western is warned of once, with the letters that it gave", async () => {
  warn.mockClear();
  const root = folder({
    "a.txt": iconv.encode("name:\n  Dvořák\n", "windows-1250"),
    "b.txt": iconv.encode("Dvořák\n", "windows-1250"),
    "ids.txt": iconv.encode("Yılmaz\n", "windows-1254"),
  });
  for (const name of ["a.txt", "b.txt"]) await readUserText(join(root, name));
  await readIdList(join(root, "ids.txt"));
  expect(warn.mock.calls.map(([message]) => message)).toEqual([
    expect.stringMatching(/a\.txt .* windows-1252, which gives the characters ø á \(first on line 2\)/),
    expect.stringMatching(/ids\.txt .* the characters ý /),
  ]);
});

test("a file of two encodings is refused", async () => {
  const bytes = Buffer.concat([Buffer.from("José\n"), Buffer.from("Müller\n", "latin1")]);
  await expect(saved(bytes)).rejects.toThrow(/line 2: this is not UTF-8, though other parts of the file are/);
});

test("what is not a text file is named for what it is", async () => {
  await expect(saved(Buffer.from("504b03041400", "hex"))).rejects.toThrow(/workbook; save the sheet as CSV/);
  await expect(saved(Buffer.alloc(100))).rejects.toThrow(/holds zero bytes/);
  await expect(readUserText(folder())).rejects.toThrow(/is a folder; name a file/);
  await expect(readUserText(join(folder(), "none"))).rejects.toThrow(/none does not exist/);
  await expect(saved(Buffer.alloc(2 ** 20 + 1, "a"), { maxBytes: 2 ** 20 })).rejects.toThrow(/limit of 1 MB/);
  expect(await saved("")).toBe("");
});
