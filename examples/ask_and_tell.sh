#!/bin/sh
# Ask and tell with curl, jq and awk. It prints the best point.
#
#   examples/ask_and_tell.sh [SERVICE_URL]
set -eu

service=${1:-${BFO_URL:-http://127.0.0.1:8000}}

call() {
  path=$1
  shift
  curl --silent --show-error --fail -H "Authorization: Bearer ${BFO_API_KEY:-}" "$service/v1/jobs$path" "$@"
}

# Put your own program here. It gets the two variables, and prints the value.
evaluate() {
  awk -v x="$1" -v y="$2" 'BEGIN { printf "%.17g", (x - 1) ^ 2 + (y + 2) ^ 2 }'
}

job=$(call "" -d '{"objective": {"type": "external"}, "bounds": [[-5, 5], [-5, 5]],
                   "stop": {"max_evaluations": 100}, "seed": 1}')
id=$(echo "$job" | jq -r .id)

while :; do
  asked=$(call "/$id/ask" -d '{"count": 10, "wait_seconds": 30}')
  [ "$(echo "$asked" | jq .done)" = false ] || break
  echo "$asked" | jq -r '.trials[] | "\(.id) \(.x[0]) \(.x[1])"' | while read -r trial x y; do
    call "/$id/tell" -d "{\"results\": [{\"id\": \"$trial\", \"value\": $(evaluate "$x" "$y")}]}" >/dev/null
  done
done

call "/$id" | jq -c .best
