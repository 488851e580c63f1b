apiVersion: v2
name: chanbank
description: A real-time SDR channelizer. One release is one radio, with a head beside it and any number of shards.
type: application
version: 0.1.0
appVersion: 0.1.0
# A shard learns its number from the label apps.kubernetes.io/pod-index.
kubeVersion: ">=1.28.0-0"
