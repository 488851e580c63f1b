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

# Debian 12's Docker client and Compose 1.29, without the daemon. install.sh installs Compose's libraries.
if grep -qs bookworm /etc/os-release && [ ! -x .tools/debian/bin/docker-compose ]; then
    echo "Unpacking Debian's docker and docker-compose into .tools"
    folder=$(mktemp -d)
    chmod 777 "$folder"
    (cd "$folder" && apt-get download -qq docker.io docker-compose && for deb in ./*.deb; do dpkg-deb -x "$deb" files; done)
    mkdir -p .tools/debian/bin
    cp -r "$folder/files/usr/lib/python3/dist-packages" .tools/debian/
    mv "$folder"/files/usr/bin/{docker,docker-compose} .tools/debian/bin/
    rm -r "$folder"
fi
