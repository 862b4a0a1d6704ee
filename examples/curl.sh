#!/bin/sh
# A whole study with curl and sed: find the x that minimizes (x - 3)².
# Start `trimtab serve` first. TRIMTAB_SERVER and TRIMTAB_TOKEN name another service.
set -eu
studies="${TRIMTAB_SERVER:-http://127.0.0.1:8000}/v1/studies"
study="$studies/curl-example"

call() {
    curl --silent --show-error --fail-with-body --header 'Content-Type: application/json' \
        --header "Authorization: Bearer ${TRIMTAB_TOKEN:-}" "$@"
}
number() { echo "$2" | sed -n "s/.*\"$1\":\([-+.e0-9]*\).*/\1/p"; }

call "$studies" --data '{
    "name": "curl-example",
    "space": {"x": {"type": "float", "low": -10, "high": 10}},
    "budget": {"trials": 20}
}' >/dev/null

while :; do
    offer=$(call "$study/ask" --data '{"wait_seconds": 10}')
    case $offer in *'"done":true'*) break ;; esac
    id=$(number id "$offer")
    [ -n "$id" ] || continue
    value=$(awk -v x="$(number x "$offer")" 'BEGIN { printf "%.17g", (x - 3) ^ 2 }')
    call --request PUT "$study/trials/$id/result" --data "{\"value\": $value}" >/dev/null
done

call "$study/best"
