hierarchy: [subject, visit]
sources:
  notes: { datatype: text/tsv }
sinks:
  copied: { datatype: text/tsv }
  lines: { datatype: field/integer }
pipelines:
  copy: { task: "cp <a:text/tsv> <out|b:text/tsv>", inputs: { a: notes }, outputs: { b: copied } }
  count: { task: "grep -c . <a:file>", inputs: { a: copied }, outputs: { stdout: lines } }
