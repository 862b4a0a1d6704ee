#!/bin/sh
# Tunes gcc's flags on a C program: examples/gcc.sh [OPTION...]
# The program is zlib's enough.c, from Debian's zlib1g-dev. Flags that change its answer cannot win.
exec trimtab tune command \
    --param level=-O1,-O2,-O3,-Os --baseline level=-O2 \
    --flag=-funroll-loops --flag=-march=native --flag=-fno-tree-vectorize --flag=-DNDEBUG \
    --flag=-fomit-frame-pointer/-fno-omit-frame-pointer \
    --prepare 'gcc {level} {flags} -o {scratch}/enough /usr/share/doc/zlib1g-dev/examples/enough.c' \
    --cache-builds --same-output \
    "$@" \
    -- {scratch}/enough 200 9 15
