inputs:
  text: text/text-file
steps:
  join:
    task: sh -c 'cat "$0" "$1" > "$2"' <a:text/text-file> <b:text/text-file> <out|both:text/text-file>
    inputs: { a: text }
    parameters: { b: ./words.txt }
  measure: { task: size.yaml, inputs: { text: join.both } }
outputs:
  size: measure.size
