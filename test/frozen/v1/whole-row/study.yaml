hierarchy: [subject, visit]
sources:
  notes: { datatype: text/text-file }
sinks:
  anonymised: { datatype: field/text }
  lines: { datatype: field/integer }
pipelines:
  anonymise: { task: "./anonymise.sh <row:directory>", inputs: { row: session }, outputs: { stdout: anonymised } }
  count: { task: "grep -c . <text:file>", inputs: { text: notes }, outputs: { stdout: lines } }
