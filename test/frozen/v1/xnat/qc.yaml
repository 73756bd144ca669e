hierarchy: [subject, visit]
sources:
  theirs: { datatype: text/text-file, path: "copied@" }
sinks:
  copied: { datatype: text/text-file }
  lines: { datatype: field/integer }
pipelines:
  last:
    task: sh -c 'tail -n 1 "$0" > "$1"' <text:file> <out|last:text/text-file>
    inputs: { text: theirs }
    outputs: { last: copied }
  count: { task: "grep -c o <text:file>", inputs: { text: theirs }, outputs: { stdout: lines } }
