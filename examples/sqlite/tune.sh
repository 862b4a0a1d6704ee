#!/bin/sh
# Tunes a program that is configured by a file, SQLite: examples/sqlite/tune.sh [OPTION...]
# Each run gets a new database, the filled-in settings, and the same statements as its input.
here=$(dirname "$0")
exec trimtab tune command \
    --param page=1024,4096,16384,65536 --param cache=250..64000:log --param temp=file,memory \
    --baseline page=4096,cache=2000,temp=file \
    --template "$here/settings.sql.in:settings.sql" --stdin "$here/workload.sql" \
    --same-output \
    "$@" \
    -- sqlite3 -init {scratch}/settings.sql {scratch}/orders.db
