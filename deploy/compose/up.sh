#!/usr/bin/env bash
# Build and start the Compose project, making its tokens the first time. Reads USB, MONITORING and PLAN.
set -euo pipefail
cd "$(dirname "$0")"

umask 077
touch .env
for name in CHANBANK_TOKEN CHANBANK_READ_TOKEN GRAFANA_PASSWORD; do
    grep -q "^$name=" .env || printf '\n%s=%s\n' "$name" "$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done

options=(-f compose.yaml)
if [ -n "${USB:-}" ]; then
    options+=(-f compose.usb.yaml)
    if ! grep -q ^RADIO_GROUP= .env && group=$(getent group plugdev | cut -d: -f3); then
        printf '\nRADIO_GROUP=%s\n' "$group" >>.env
    fi
fi
[ -z "${MONITORING:-}" ] || options+=(--profile monitoring)
[ -z "${PLAN:-}" ] || export CHANBANK_PLAN=$PLAN

docker compose "${options[@]}" up --build --detach
echo "chanbank is starting on http://127.0.0.1:8400. Its tokens are in $PWD/.env"
