# Adds a USB radio to compose.yaml: `make up USB=1`.
services:
  chanbank:
    environment:
      CHANBANK_PLAN: ${CHANBANK_PLAN:-/plans/radio.toml}
    # A replugged radio gets a new device node, which `devices:` would miss. So mount the bus, and allow its major.
    volumes:
      - /dev/bus/usb:/dev/bus/usb
    device_cgroup_rules: ["c 189:* rw"]
    # The host's plugdev, to which deploy/systemd/60-chanbank.rules gives the radios.
    group_add: ["${RADIO_GROUP:-46}"]
