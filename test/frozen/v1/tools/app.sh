#!/bin/sh
cat "$1"/sub-*/ses-*/beh/*.tsv | grep -c . > "$2/lines.txt"
