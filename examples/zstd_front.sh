#!/bin/sh
# Finds zstd's front of time against size: FILE=big.tar examples/zstd_front.sh [OPTION...]
# Without FILE it compresses gcc's driver, which has about 1 MB.
# The last line of a run's output gives its size as a metric.
exec trimtab tune command \
    --param level=1..19 --param window=14..23 --baseline level=3,window=21 \
    --also bytes \
    "$@" \
    -- sh -c 'size=$(zstd -{level} --zstd=wlog={window} --single-thread --stdout <"$0" | wc -c)
        echo "{\"metrics\": {\"bytes\": $size}}"' \
    "${FILE:-$(command -v gcc)}"
