#!/usr/bin/env bash
# Check the kernels on an emulated Raspberry Pi 4 core. All that it fetches is unpacked in .tools/arm, not installed.
set -euo pipefail
cd "$(dirname "$0")/../.."
arm=$PWD/.tools/arm cpu=cortex-a72
mkdir -p "$arm"
scratch=$(mktemp -d "$arm/run.XXXXXX")
trap 'rm -rf "$scratch"' EXIT

# Installing the package would register interpreters with the kernel.
if [ ! -x "$arm/qemu" ]; then
    echo "Unpacking QEMU"
    (cd "$scratch" && apt-get download -qq -o APT::Sandbox::User=root qemu-user-static && dpkg-deb -x ./*.deb qemu)
    mv "$scratch/qemu/usr/bin/qemu-aarch64-static" "$arm/qemu"
fi

if [ ! -d "$arm/root" ]; then
    echo "Unpacking Debian 12 for arm64"
    mmdebstrap --quiet --variant=extract --arch=arm64 --include=python3,libstdc++6 bookworm "$scratch/root"
    mv "$scratch/root" "$arm/root"
fi

if ! cmp -s deploy/requirements.txt "$arm/packages/requirements.txt"; then
    echo "Unpacking Python packages for aarch64"
    .venv/bin/pip install -q --require-hashes --only-binary=:all: --no-compile --python-version 3.11 \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        --target "$scratch/packages" -r deploy/requirements.txt
    cp deploy/requirements.txt "$scratch/packages"
    rm -rf "$arm/packages"
    mv "$scratch/packages" "$arm/packages"
fi

# A copy, because an edit during the run would make the kernels compile again.
cp -a --parents config drivers dsp service deploy/package tests/arm tests/support "$scratch"

# numba would read the host's /proc/cpuinfo. Its cache starts empty, because a cached kernel has no assembly.
python=(
    env "PYTHONPATH=$scratch/deploy/package:$scratch/tests:$arm/packages" "XDG_CACHE_HOME=$scratch/cache"
    "NUMBA_CPU_NAME=$cpu" "NUMBA_CPU_FEATURES=+neon,+fp-armv8,+crc" "NUMBA_CACHE_DIR=$scratch/kernels"
    CHANBANK_KERNELS= OPENBLAS_CORETYPE=ARMV8 OPENBLAS_NUM_THREADS=1
    "$arm/qemu" -L "$arm/root" -cpu "$cpu" "$arm/root/usr/bin/python3" -su
)
"${python[@]}" "$scratch/tests/arm/check.py"

if [ -f ../shared/checks/mask.py ]; then
    .venv/bin/python ../shared/checks/mask.py ../shared/plans/bank-oversampled.toml \
        --command "${python[*]@Q} -m chanbank"
else
    echo "Skipped the mask check of split: there is no ../shared/checks/mask.py"
fi
