hierarchy: [subject, visit]
sources:
  notes: { datatype: text/tsv }
sinks:
  lines: { datatype: field/integer }
  said: { datatype: field/text }
pipelines:
  app:
    task:
      kind: bids-app
      command: ./app.sh
      inputs:
        table: { type: text/tsv, path: beh/beh/task=go }
      outputs:
        lines: { type: int, path: lines.txt }
    inputs: { table: notes }
    outputs: { lines: lines }
  say:
    task:
      command: sh -c 'echo "$0 $UNIT"' <lines:int>
      versionCommand: echo 1.0
    environment: { variables: { UNIT: lines } }
    inputs: { lines: lines }
    outputs: { stdout: said }
