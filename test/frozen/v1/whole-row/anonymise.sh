#!/bin/sh
if grep -q '^name:' "$1/notes.txt"; then
  grep -v '^name:' "$1/notes.txt" > kept && mv kept "$1/notes.txt"
fi
echo clean
