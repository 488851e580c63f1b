#!/usr/bin/env bash
# Install what one purpose needs: system packages, then pinned Python packages in .venv.
# The purposes are run [PLAN], test, lowest, bench, arm and heavy.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ $(uname -m) = arm* || $(uname -m) = aarch64 ]] && [ "$(getconf LONG_BIT)" = 32 ]; then
    echo "chanbank needs a 64-bit system: pyFFTW has no wheel for 32-bit Arm. On a Raspberry Pi, use its 64-bit OS." >&2
    exit 1
fi

as_root() {
    if [ "$(id -u)" = 0 ]; then
        DEBIAN_FRONTEND=noninteractive sh -ec "$1" >/dev/null
    elif command -v sudo >/dev/null && sudo true; then
        sudo env DEBIAN_FRONTEND=noninteractive sh -ec "$1" >/dev/null
    else
        printf 'That needs root, and sudo is missing or refused. Run this as root (su -), then try again:\n\n%s\n\n' "$1" >&2
        exit 1
    fi
}

install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "No apt-get here. Install your system's equivalents of: $*" >&2
        return
    fi
    local missing=() steps=() package pair unit
    for package in "$@"; do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0

    echo "Installing ${missing[*]}"
    if [[ " ${missing[*]} " = *" dump1090-mutability "* ]]; then
        # By default the package starts a daemon that takes the radio.
        steps+=("echo dump1090-mutability dump1090-mutability/auto-start boolean false | debconf-set-selections")
    fi
    # These would start servers, and the first would offer the radios to anyone. The tests start their own.
    for pair in soapyremote-server:soapyremote-server nginx-light:nginx mosquitto:mosquitto; do
        unit=/etc/systemd/system/${pair#*:}.service
        if [[ " ${missing[*]} " = *" ${pair%:*} "* ]] && [ ! -e "$unit" ] && [ ! -e "/lib${unit#/etc}" ]; then
            echo "Masking ${unit##*/}, which the tests do not need. To undo: systemctl unmask ${unit##*/}"
            steps+=("mkdir -p ${unit%/*}" "ln -s /dev/null $unit")
        fi
    done
    # SoapySDR recommends every module there is. needs.py names the udev rules that this leaves out.
    steps+=("apt-get update -qq" "apt-get install -qq -y --no-install-recommends ${missing[*]}")
    as_root "$(printf '%s\n' "${steps[@]}")"
    if [ "$purpose" = run ] && [[ ${missing[*]} = *-module-* && ${missing[*]} != *-module-remote* ]]; then
        echo "If the radio is plugged in, replug it, so that its new udev rules apply."
    fi
}

purpose=$1
shift
packages=(ca-certificates python3 python3-venv libsoapysdr0.8)
requirements=deploy/requirements.txt
if [ "$purpose" != run ]; then
    packages+=(dbus-daemon g++ git iproute2 libsoapysdr-dev mosquitto mosquitto-clients openssl rtl-433)
    packages+=(soapyremote-server soapysdr0.8-module-remote)
    # The real drivers, and the headers to build the hardware that they run over.
    packages+=(rtl-sdr soapysdr0.8-module-rtlsdr soapysdr0.8-module-hackrf soapysdr0.8-module-airspy)
    packages+=(libhackrf-dev libairspy-dev libusb-1.0-0-dev)
    requirements=deploy/requirements-test.txt
fi
if [ "$purpose" = bench ]; then
    packages+=(gnuradio libfftw3-dev libliquid-dev libzmq3-dev)
fi
if [ "$purpose" = arm ]; then
    packages+=(mmdebstrap)
fi

if [ "$purpose" = heavy ]; then
    packages+=(direwolf dump1090-mutability ffmpeg gnuais gnuradio multimon-ng wsjtx)
    packages+=(curl firefox-esr jq nginx-light)
    packages+=(buildah crun mmdebstrap strace systemd)
    if grep -qs bookworm /etc/os-release; then
        # What Debian 12's docker-compose imports.
        packages+=(python3-{distro,distutils,docker,dockerpty,docopt,dotenv,jsonschema,texttable,yaml})
    fi
fi

browser=false
if [ "$purpose" = heavy ] || [ "$purpose" = bench ]; then
    browser=true
    packages+=(chromium fonts-dejavu-core)
fi

install_packages "${packages[@]}"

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

if [ "$purpose" = run ]; then
    # Only now is there a Python that can read the plan.
    needed=$(.venv/bin/python deploy/needs.py "$@")
    [ -z "$needed" ] || install_packages $needed
fi

if [ "$purpose" = lowest ]; then
    pins=$(.venv/bin/python deploy/lowest.py pins)
    if [ "$pins" != "$(cat .venv-lowest/installed.txt 2>/dev/null)" ]; then
        echo "Installing the lowest versions allowed into .venv-lowest"
        .venv/bin/python -m venv --clear .venv-lowest
        .venv-lowest/bin/pip install -q --only-binary :all: -r <(echo "$pins") -e .
        echo "$pins" >.venv-lowest/installed.txt
    fi
fi

if $browser; then
    .venv/bin/pip install -q --require-hashes -r tests/heavy/console/requirements.txt
fi

if [ "$purpose" = heavy ]; then
    .venv/bin/pip install -q --require-hashes -r tests/heavy/requirements.txt
fi
