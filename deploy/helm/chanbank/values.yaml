# The plan, as TOML: --set-file plan=radio.toml. With shards, it must state the source's rate and centre.
plan: |
  [source]
  kind = "sim"
  rate = "2.4M"
  center = "100M"

  [banks.band]
  count = 16

# Files that the plan names, such as a channel list, by name. They are put beside it.
files: {}

image:
  # Build deploy/container/Dockerfile, and push it where the cluster can pull it.
  repository: chanbank
  # By default, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# A Secret with the keys `token` and `read-token`. By default the chart makes one, and keeps it across upgrades.
existingSecret: ""

mqtt:
  # A Secret with the key `password`, which a plan then names as password_file = "/run/mqtt/password".
  existingSecret: ""

# The most that /tmp may hold in each pod. It has the decoders' working folders.
tmpSize: 1Gi

# A volume for recordings, on each shard or else on the head. It is `recordings_dir` unless the plan names another.
# Neither it, nor with it whether there are shards, can be altered after the install.
recordings:
  enabled: false
  # With shards, give the head such a volume too. A plan with [server.survey] needs that.
  survey: false
  # Keep it above the plan's `recordings_bytes`, which is 10 GB by default.
  size: 12Gi
  storageClass: ""

radio:
  # none: a simulated or network source. plugin: a device plugin hands the radio over. usb: the node's USB bus is
  # mounted, which makes the head's container privileged.
  access: none
  # For `plugin`: the resource that it advertises, such as example.com/rtlsdr.
  resource: ""
  # The group that owns the device node. 46 is plugdev on Debian and Ubuntu.
  group: 46

head:
  # The kubernetes.io/hostname of the node that has the radio. `usb` needs this or a nodeSelector.
  node: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # The CPU limit sets the number of workers. `chanbank plan` estimates cores and memory.
  resources:
    requests: {cpu: 1, memory: 1Gi}
    limits: {cpu: 2, memory: 1Gi}
  service:
    type: ClusterIP
  # Keeps changes made over REST when the pod is replaced. It cannot be altered after the install.
  persistence:
    enabled: false
    size: 1Gi
    storageClass: ""

shards:
  # With 0, the head computes every channel.
  count: 0
  nodeSelector: {}
  tolerations: []
  affinity: {}
  resources:
    requests: {cpu: 1, memory: 1Gi}
    limits: {cpu: 2, memory: 1Gi}

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

# Added to every service container, in Kubernetes' own forms.
env: []
volumes: []
volumeMounts: []
