inputs:
  word: str
steps:
  write:
    task: sh -c 'echo write >> "$RUNS"; echo "$0" > "$1"' <word:str> <out|text:text/text-file>
    inputs: { word: word }
  repeat:
    task: sh -c 'echo repeat >> "$RUNS"; echo "$0$0"' <word:str>
    inputs: { word: word }
outputs:
  text: write.text
  twice: repeat.stdout
