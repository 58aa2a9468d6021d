#!/bin/sh
# Runs a job with curl alone: sh run.sh [ORACLE_URL]. Start `lehr serve` and `node oracle.js` first.
set -eu
service=${LEHR_URL:-http://127.0.0.1:8000}
oracle=${1:-http://127.0.0.1:9000/evaluate}

field() { grep -o "\"$1\":\"[^\"]*" | head -n 1 | cut -d '"' -f 4; }

job=$(curl -fsS "$service/v1/jobs" -H "Content-Type: application/json" -d '{
  "name": "depot",
  "body": {"names": ["x", "y"], "constraints": [{"type": "box", "lower": 0, "upper": 10}]},
  "objective": {"type": "http", "url": "'"$oracle"'"},
  "budget": 20000,
  "seed": 1
}')
id=$(echo "$job" | field id)

while :; do
  job=$(curl -fsS "$service/v1/jobs/$id")
  status=$(echo "$job" | field status)
  case $status in succeeded | failed | cancelled) break ;; esac
  echo "$status" >&2
  sleep 1
done

printf '%s\n' "$job"
[ "$status" = succeeded ]
