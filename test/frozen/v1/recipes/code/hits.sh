#!/bin/sh
. "$(dirname "$0")/common.sh"
count "$1" "$2"
