hierarchy: [subject, visit]
sources:
  notes: { datatype: text/text-file }
sinks:
  lines: { datatype: field/integer }
  scaled: { datatype: field/decimal }
  mean: { datatype: field/decimal, rowFrequency: constant }
  found: { datatype: text/text-file, path: "found/{param.limit}" }
pipelines:
  count: { task: "grep -c . <text:file>", inputs: { text: notes }, outputs: { stdout: lines } }
  scale:
    task: ./tasks.ts:scale
    inputs: { value: lines }
    outputs: { scaled: scaled }
    sweep: { factor: { from: 0.5, to: 1, step: 0.5 }, offset: [0, 10] }
  average: { task: "./tasks.ts:mean", inputs: { values: scaled }, outputs: { mean: mean }, per: [factor, offset] }
  find:
    task: sh -c 'grep -m $0 -f "$1" "$2" > "$3"' <limit:int> <words:file> <text:file> <out|found:text/text-file>
    inputs: { text: notes }
    outputs: { found: found }
    sweep: { limit: [1, 2], words: [./short.txt, ./long.txt] }
    pairs: [limit, words]
