need curl jq node shuf
