#!/usr/bin/env bash
# Build and start the Compose project, making its tokens the first time. Reads USB, MONITORING and PLAN.
set -euo pipefail
cd "$(dirname "$0")"

compose=$(./compose.sh version --short)
# Docker 20.10 has BuildKit inside, which the Dockerfile needs. Later clients, and Compose after 2, need buildx for it.
export DOCKER_BUILDKIT=1 COMPOSE_DOCKER_CLI_BUILD=1
if [[ ${compose#v} != 1.* ]] && ! docker buildx version >/dev/null 2>&1; then
    echo "Docker's buildx is missing. To install it: sudo apt install docker-buildx (docker-buildx-plugin from Docker)" >&2
    [[ ${compose#v} = 2.* ]] || exit 1
    echo "Trying without it, as most releases of Compose 2 can." >&2
fi

umask 077
touch .env
for name in CHANBANK_TOKEN CHANBANK_READ_TOKEN GRAFANA_PASSWORD; do
    grep -q "^$name=" .env || printf '\n%s=%s\n' "$name" "$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done

options=()
if [ -n "${USB:-}" ]; then
    options+=(-f compose.usb.yaml)
    if ! grep -q ^RADIO_GROUP= .env && group=$(getent group plugdev | cut -d: -f3); then
        printf '\nRADIO_GROUP=%s\n' "$group" >>.env
    fi
fi
[ -z "${MONITORING:-}" ] || options+=(--profile monitoring)
[ -z "${PLAN:-}" ] || export CHANBANK_PLAN=$PLAN

# Compose is asked, since .env may quote the token and the environment may override it. It answers in YAML.
token=$(./compose.sh config | sed -En '/^ *CHANBANK_READ_TOKEN: /{s///; s/\$\$/$/g; p}')
case $token in
\'*) token=$(sed "s/^'//; s/'\$//; s/''/'/g" <<<"$token") ;;
\"*) token=$(sed -E 's/^"//; s/"$//; s/\\(.)/\1/g' <<<"$token") ;;
esac
# The file is mounted as it is, and Prometheus runs as nobody. So the folder keeps the host's other users out.
mkdir -p secrets
chmod 700 secrets
printf %s "$token" >secrets/read_token
chmod 644 secrets/read_token
if [ -f secrets/mqtt_password ]; then
    chmod 644 secrets/mqtt_password
    options+=(-f compose.mqtt.yaml)
fi

./compose.sh "${options[@]}" up --build --detach
echo "chanbank is starting on http://127.0.0.1:8400. Its tokens are in $PWD/.env"
