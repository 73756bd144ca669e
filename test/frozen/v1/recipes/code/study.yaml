hierarchy: [subject, visit]
idPatterns: { group: "subject::([A-Z]+)[0-9]+", member: "subject::[A-Z]+([0-9]+)" }
exclude: { subject: [code] }
sources:
  notes: { datatype: text/text-file, regex: "notes.*" }
  scores: { datatype: text/csv }
  runs: { datatype: text/text-file, regex: 'run(?<run>\d)', many: true }
  age: { datatype: field/integer, table: ../ages.csv, rowFrequency: subject }
sinks:
  hits: { datatype: field/integer }
  size: { datatype: field/integer }
  joinedSize: { datatype: field/integer }
  tag: { datatype: field/text, rowFrequency: subject }
  fivefold: { datatype: field/integer, rowFrequency: subject }
  meanAge: { datatype: field/decimal, rowFrequency: group }
  members: { datatype: field/text, rowFrequency: group }
  lastScore: { datatype: text/csv }
  loudRuns: { datatype: text/text-file, many: true }
  letters: { datatype: field/integer, many: true }
  named: { datatype: field/text }
  accepted: { datatype: field/integer }
  draft: { datatype: text/text-file }
  draftSize: { datatype: field/integer }
pipelines:
  script:
    task: ./hits.sh <words:file> <text:text/text-file>
    inputs: { text: notes }
    parameters: { words: ./words.txt }
    outputs: { stdout: hits }
  longForm: { task: ./size.yaml, inputs: { text: notes }, outputs: { size: size } }
  workflow: { task: ./flow.yaml, inputs: { text: notes }, outputs: { size: joinedSize } }
  readsIds: { task: "./tasks.ts:tag", inputs: { age: age }, outputs: { tag: tag } }
  workflowInCode: { task: "./tasks.ts:fivefold", inputs: { a: age }, outputs: { sum: fivefold } }
  gathers: { task: "./tasks.ts:mean", inputs: { values: age }, outputs: { mean: meanAge, members: members } }
  converts:
    task: sh -c 'gzip -t "$1" && tail -n 1 "$0" > "$2"' <table:text/tsv> <packed:application/gzip> <out|last:text/tsv>
    inputs:
      table: { column: scores, options: { delimiter: "," } }
      packed: { column: scores, options: { level: 1 } }
    outputs: { last: lastScore }
  eachRun:
    task: sh -c 'tr a-z A-Z < "$0" > "$1"' <text:text/text-file> <out|loud:text/text-file>
    inputs: { text: runs }
    outputs: { loud: loudRuns }
  versioned: { task: "./tasks.ts:letters", inputs: { text: loudRuns }, outputs: { letters: letters } }
  namesFile:
    task: sh -c 'test -s "$0" && basename "$1"' <text:file> <name:str>
    inputs: { text: notes }
    parameters: { name: ./words.txt }
    outputs: { stdout: named }
  accepts: { task: "grep --count . <text:file>", inputs: { text: notes }, outputs: { stdout: accepted } }
  drafts:
    task: cp <text:text/text-file> <out|copy:text/text-file>
    inputs: { text: notes }
    outputs: { copy: draft }
  measuresDraft: { task: ./size.yaml, inputs: { text: draft }, outputs: { size: draftSize } }
