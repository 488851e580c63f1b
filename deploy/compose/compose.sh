#!/usr/bin/env bash
# Run this machine's Compose on compose.yaml, as in `compose.sh logs`, or say what to install.
set -euo pipefail
cd "$(dirname "$0")"

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}
install=(
    "  Debian: sudo apt install docker.io docker-compose"
    "  Ubuntu: sudo apt install docker.io docker-compose-v2 docker-buildx"
)

command -v docker >/dev/null || fail "Docker is missing. To install it:" "${install[@]}"
if docker compose version >/dev/null 2>&1; then
    compose=(docker compose) version=2
elif version=$(docker-compose version --short 2>/dev/null); then
    compose=(docker-compose)
else
    fail "Docker Compose is missing. To install it:" "${install[@]}" \
        "  With Docker's own packages: sudo apt install docker-compose-plugin"
fi

if ! complaint=$(docker version 2>&1 >/dev/null); then
    [[ ${complaint,,} != *"permission denied"* ]] ||
        fail "This user may not use Docker. Run \`sudo usermod -aG docker $(id -un)\`, then log in again."
    fail "Docker's daemon does not answer. To start it: sudo systemctl enable --now docker" "$complaint"
fi

if [[ $version != 1.* ]]; then
    exec "${compose[@]}" -f compose.yaml "$@"
fi

[[ $version = 1.29.* && $(docker --version) = *" 20.10."* ]] ||
    fail "Compose 1 will do only as 1.29 with Docker 20.10, and this is $version with $(docker --version)." \
        "Install Compose 2: sudo apt install docker-compose-v2 docker-buildx (docker-compose-plugin from Docker)"
# 1.29 rejects `name`, which must stay for those who run `docker compose` here themselves.
grep -v '^name:' compose.yaml >.compose-1.yaml
grep -qs '^COMPOSE_PROJECT_NAME=' .env || export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-chanbank}
exec "${compose[@]}" -f .compose-1.yaml "$@"
