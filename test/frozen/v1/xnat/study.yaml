hierarchy: [subject, visit]
idPatterns: { group: "subject::([A-Z]+)[0-9]+", member: "subject::[A-Z]+([0-9]+)" }
sources:
  notes: { datatype: text/text-file }
  weight: { datatype: field/decimal, rowFrequency: subject }
sinks:
  copied: { datatype: text/text-file }
  packed: { datatype: generic/directory }
  head: { datatype: text/text-file }
  lines: { datatype: field/integer }
  rating: { datatype: field/text }
  subjectNotes: { datatype: text/text-file, rowFrequency: subject }
  subjectLines: { datatype: field/integer, rowFrequency: subject }
  said: { datatype: field/text, rowFrequency: subject }
  groupNotes: { datatype: text/text-file, rowFrequency: group }
  groupLines: { datatype: field/integer, rowFrequency: group }
  allNotes: { datatype: text/text-file, rowFrequency: constant }
  allLines: { datatype: field/integer, rowFrequency: constant }
pipelines:
  copy: { task: "cp <a:text/text-file> <out|b:text/text-file>", inputs: { a: notes }, outputs: { b: copied } }
  pack:
    task: sh -c 'mkdir -p "$1/inner" && cp "$0" "$1/inner/copy.txt"' <text:file> <out|folder:directory>
    inputs: { text: notes }
    outputs: { folder: packed }
  head:
    task: sh -c 'head -n $0 "$1" > "$2"' <n:int> <text:file> <out|top:text/text-file>
    inputs: { text: notes }
    outputs: { top: head }
    sweep: { n: [1, 2] }
  count: { task: "grep -c . <text:file>", inputs: { text: copied }, outputs: { stdout: lines } }
  say: { task: "echo weighs <weight:float>", inputs: { weight: weight }, outputs: { stdout: said } }
  subjectJoin:
    task: "sh -c 'cat \"$@\" > \"$0\"' <out|all:text/text-file> <texts:text/text-file+>"
    inputs: { texts: copied }
    outputs: { all: subjectNotes }
  subjectCount: { task: "grep -c . <text:file>", inputs: { text: subjectNotes }, outputs: { stdout: subjectLines } }
  groupJoin:
    task: "sh -c 'cat \"$@\" > \"$0\"' <out|all:text/text-file> <texts:text/text-file+>"
    inputs: { texts: copied }
    outputs: { all: groupNotes }
  groupCount: { task: "grep -c . <text:file>", inputs: { text: groupNotes }, outputs: { stdout: groupLines } }
  allJoin:
    task: "sh -c 'cat \"$@\" > \"$0\"' <out|all:text/text-file> <texts:text/text-file+>"
    inputs: { texts: copied }
    outputs: { all: allNotes }
  allCount: { task: "grep -c . <text:file>", inputs: { text: allNotes }, outputs: { stdout: allLines } }
