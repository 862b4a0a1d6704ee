#!/bin/sh
# Tunes zstd's threads and the size of their jobs: FILE=big.tar examples/zstd.sh [OPTION...]
# Without FILE it compresses gcc's compiler, which has some 30 MB.
exec trimtab tune command \
    --cpus-per-trial all \
    --param "threads=1..$(nproc)" --param job=1..32:log --baseline threads=1,job=16 \
    --flag=--no-check \
    --check 'zstd --test --quiet {scratch}/packed.zst' \
    "$@" \
    -- zstd -5 -T{threads} -B{job}M {flags} --quiet --force -o {scratch}/packed.zst \
    "${FILE:-$(gcc -print-prog-name=cc1)}"
