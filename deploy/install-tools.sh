#!/usr/bin/env bash
# Put the programs that check the deployment files in .tools/bin. install.sh runs this for the heavy tests.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ ! -x .tools/bin/helm ]; then
    command -v micromamba >/dev/null || { echo "The heavy tests need micromamba, for Helm and Kubernetes." >&2; exit 1; }
    echo "Installing Helm, Kubernetes and Compose into .tools"
    micromamba create -q -y -p "$PWD/.tools" --override-channels -c conda-forge \
        kubernetes-helm kubernetes-server kubernetes-client docker-compose >/dev/null
fi

# Unpacked, because installing these would start daemons and register interpreters with the kernel.
for pair in prometheus:promtool etcd-server:etcd qemu-user-static:qemu-x86_64-static; do
    package=${pair%:*} program=${pair#*:}
    if [ ! -x ".tools/bin/$program" ]; then
        echo "Unpacking $program into .tools"
        folder=$(mktemp -d)
        chmod 777 "$folder"
        (cd "$folder" && apt-get download -qq "$package" && dpkg-deb -x ./*.deb files)
        mv "$folder/files/usr/bin/$program" .tools/bin/
        rm -r "$folder"
    fi
done
