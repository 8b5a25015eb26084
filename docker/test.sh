#!/usr/bin/env bash
# Builds the Dockerfile, brings Hopgrid and Prometheus up from compose.yaml, and uses them.
#
#   docker/test.sh [--stand-ins] [FLAG OF docker build]...
#
# With --stand-ins it uses the images that stand-ins.sh made in place of the public ones. It has
# its own project name, volumes and ports, so a running stack is left alone. It needs curl and jq.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ ${1-} == --stand-ins ]]; then
    shift
    export BASE_IMAGE=hopgrid-stand-in/debian PROMETHEUS_IMAGE=hopgrid-stand-in/prometheus
    export RUST_IMAGE=${RUST_IMAGE:-hopgrid-stand-in/rust}
fi
export HOPGRID_IMAGE=hopgrid:test HOPGRID_PORT=0 PROMETHEUS_PORT=0 HOPGRID_DEMO=true HOPGRID_LOAD=
program=(docker compose)
docker compose version &>/dev/null || program=(docker-compose)
own_file=docker/import/test-$$.ttl

compose() { "${program[@]}" --file docker/compose.yaml --project-name "hopgrid-test-$$" "$@"; }
step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }
fail() { echo "FAILED: $1" >&2 && exit 1; }

clean_up() {
    (($1 == 0)) || compose logs --no-color --tail 30
    compose down --volumes
    rm -f "$own_file"
}
trap 'clean_up $?' EXIT

# expect WHAT EXPECTED COMMAND...: gives the command ten minutes to print what is expected, since
# the demo is optimized slowly on purpose.
expect() {
    local deadline=$((SECONDS + 600)) found
    until found=$("${@:3}" 2>&1) && [[ $found == "$2" ]]; do
        ((SECONDS < deadline)) || fail "$1: expected $2, found $found"
        sleep 1
    done
    echo "ok: $1"
}

container() { docker inspect --format "$1" "$(compose ps --quiet hopgrid)"; }

start() {
    compose up --detach --no-build "$@"
    expect "the health check passes" healthy container '{{.State.Health.Status}}'
    server=$(compose port hopgrid 7878)
    token=$(compose exec -T hopgrid cat /data/token)
}

call() { curl -fsS --noproxy '*' -H "Authorization: Bearer $token" "http://$server$1" "${@:2}"; }
layout() { call /layout | jq -r "$1"; }
ask() { call /query --data-urlencode "query=ASK { $1 }" | jq .boolean; }
cells() { call /layout/cells | sort | sha256sum; }

# Whether a PromQL expression has any result.
holds() {
    curl -fsS --noproxy '*' "http://$prometheus/api/v1/query" --data-urlencode "query=$1" |
        jq '.data.result != []'
}

step "Building"
docker build --file docker/Dockerfile --build-arg RUST_IMAGE --build-arg BASE_IMAGE "$@" .
# This finds the layers cached, and shows that compose.yaml builds the same.
compose build hopgrid
docker history --format '{{.Size}}\t{{.CreatedBy}}' "$HOPGRID_IMAGE" | grep -v '^0B'

step "Starting with the demo"
start hopgrid prometheus
prometheus=$(compose port prometheus 9090)
[[ $server == 127.0.0.1:* && $prometheus == 127.0.0.1:* ]] || fail "a port is not on loopback"
expect "it does not run as root" 7878 compose exec -T hopgrid id -u
expect "the demo is loaded" true ask '?film <http://example.org/demo/schema#starring> ?actor'
[[ $(call /) == *'<title>Hopgrid'* ]] || fail "there is no console"

step "Writing a triple"
triple='<http://example.org/ada> <http://example.org/likes> <http://example.org/demo/film0>'
token=wrong call /update --data-urlencode "update=INSERT DATA { $triple }" 2>/dev/null &&
    fail "a write needs no token"
call /update --data-urlencode "update=INSERT DATA { $triple }"

step "Watching the ratio fall in Prometheus"
expect "it falls to under half of the highest that was scraped" true \
    holds 'hopgrid_layout_cost_ratio < max_over_time(hopgrid_layout_cost_ratio[10m]) / 2'
expect "the optimizer converges" idle layout .phase
expect "no alert is raised, but for the host's disk" false holds 'ALERTS{alertname!~"HopgridDisk.*"}'
cells_before=$(cells)

step "Recreating the container"
old=$(container '{{.Id}}')
compose stop hopgrid
expect "it stops cleanly" 0 docker inspect --format '{{.State.ExitCode}}' "$old"
start --force-recreate hopgrid
[[ $(container '{{.Id}}') != "$old" ]] || fail "the container is the same"
expect "the triple is still there" true ask "$triple"
[[ $(cells) == "$cells_before" ]] || fail "the layout has changed"
echo "ok: every node is in the same cell"

step "Loading one's own file in place of the demo"
compose down --volumes
echo '<urn:own> <urn:file> "loaded" .' | install -m 644 /dev/stdin "$own_file"
HOPGRID_LOAD=$(basename "$own_file") start hopgrid
expect "the file is loaded" true ask '<urn:own> <urn:file> "loaded"'
expect "the demo is not" false ask '?s a ?class'

step "Passed"
