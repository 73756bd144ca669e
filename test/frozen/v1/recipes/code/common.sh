count() { grep -c -x -f "$1" "$2" || true; }
