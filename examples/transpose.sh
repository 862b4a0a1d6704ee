#!/bin/sh
# Tunes a C program's block size and compiler flags: examples/transpose.sh [OPTION...]
# Each slot compiles into its own {scratch} folder, outside the timing.
exec trimtab tune command \
    --param block=2..1024:log \
    --param level=-O1,-O2,-O3 \
    --flag=-funroll-loops \
    --baseline block=1024,level=-O2 \
    --prepare "cc {level} {flags} -DBLOCK={block} -o {scratch}/transpose '$(dirname "$0")/transpose.c'" \
    --check "grep -qx '0 wrong'" \
    "$@" \
    -- {scratch}/transpose
