hierarchy: [subject, visit]
exclude: { subject: [code] }
sources:
  notes: { datatype: text/text-file }
sinks:
  ones: { datatype: field/integer }
pipelines:
  count: { task: "grep -c one <text:file>", inputs: { text: notes }, outputs: { stdout: ones } }
