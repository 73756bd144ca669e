command: sh -c 'echo "$UNIT $(wc -c < "$0")"'
inputs:
  text: { type: text/text-file, position: 1 }
variables: { UNIT: bytes }
exitCodes: [0, 3]
outputs:
  size: { type: int, from: stdout, pattern: 'bytes +(\d+)' }
