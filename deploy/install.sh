#!/usr/bin/env bash
# Install what one purpose (run, test, bench, arm or heavy) needs: system packages, then pinned Python packages in .venv.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ $(uname -m) = arm* || $(uname -m) = aarch64 ]] && [ "$(getconf LONG_BIT)" = 32 ]; then
    echo "chanbank needs a 64-bit system: pyFFTW has no wheel for 32-bit Arm. On a Raspberry Pi, use its 64-bit OS." >&2
    exit 1
fi

purpose=$1
packages=(ca-certificates python3 python3-venv libsoapysdr0.8)
requirements=deploy/requirements.txt
if [ "$purpose" != run ]; then
    packages+=(dbus-daemon g++ git iproute2 libsoapysdr-dev openssl rtl-433)
    packages+=(soapyremote-server soapysdr0.8-module-remote)
    # The real drivers, and the headers to build the hardware that they run over.
    packages+=(rtl-sdr soapysdr0.8-module-rtlsdr soapysdr0.8-module-hackrf soapysdr0.8-module-airspy)
    packages+=(libhackrf-dev libairspy-dev libusb-1.0-0-dev)
    requirements=deploy/requirements-test.txt
fi
if [ "$purpose" = bench ]; then
    packages+=(gnuradio libliquid-dev libzmq3-dev)
fi
if [ "$purpose" = arm ]; then
    packages+=(mmdebstrap)
fi

if [ "$purpose" = heavy ]; then
    packages+=(dump1090-mutability gnuais gnuradio multimon-ng)
    packages+=(nginx-light)
    packages+=(buildah crun mmdebstrap systemd)
fi

browser=false
if [ "$purpose" = heavy ] || [ "$purpose" = bench ]; then
    browser=true
    packages+=(chromium fonts-dejavu-core)
fi

if command -v apt-get >/dev/null; then
    missing=()
    for package in "${packages[@]}"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing ${missing[*]}"
        as_root=(env DEBIAN_FRONTEND=noninteractive)
        [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
        if [[ " ${missing[*]} " = *" dump1090-mutability "* ]]; then
            # By default the package starts a daemon that takes the radio.
            echo "dump1090-mutability dump1090-mutability/auto-start boolean false" |
                "${as_root[@]}" debconf-set-selections
        fi
        # These two would start servers on every interface, and the first would offer the radios to anyone.
        for pair in soapyremote-server:soapyremote-server nginx-light:nginx; do
            unit=/etc/systemd/system/${pair#*:}.service
            if [[ " ${missing[*]} " = *" ${pair%:*} "* ]] && [ ! -e "$unit" ] && [ ! -e "/lib${unit#/etc}" ]; then
                echo "Masking ${unit##*/}, which the tests do not need. To undo: systemctl unmask ${unit##*/}"
                "${as_root[@]}" mkdir -p "${unit%/*}"
                "${as_root[@]}" ln -s /dev/null "$unit"
            fi
        done
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
    fi
else
    echo "No apt-get here. Install your system's equivalents of: ${packages[*]}" >&2
fi

if [ "$purpose" = heavy ]; then
    deploy/install-tools.sh
fi

if [ ! -x .venv/bin/pip ]; then
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11} ""; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    if [ -z "$python" ]; then
        echo "chanbank needs Python 3.11 or later (Debian 12, Ubuntu 24.04). Name one: make run PYTHON=python3.11" >&2
        exit 1
    fi
    "$python" -m venv .venv
fi

stamp=.venv/installed-$(basename "$requirements")
if [ ! "$stamp" -nt "$requirements" ] || [ ! "$stamp" -nt pyproject.toml ]; then
    echo "Installing Python packages into .venv"
    .venv/bin/pip install -q --require-hashes -r "$requirements"
    .venv/bin/pip install -q --no-deps -e .
    touch "$stamp"
fi

if $browser; then
    .venv/bin/pip install -q --require-hashes -r tests/heavy/console/requirements.txt
fi
