{{- if int .Values.shards.count }}
{{- $name := printf "%s-shard" (include "chanbank.name" .) -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels:
    {{- include "chanbank.labels" . | nindent 4 }}
spec:
  # Each shard has channels of its own, so subscribers reach each by name.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "chanbank.selector" . | nindent 4 }}
    app.kubernetes.io/component: shard
  ports:
    {{- include "chanbank.ports" . | nindent 4 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels:
    {{- include "chanbank.labels" . | nindent 4 }}
spec:
  replicas: {{ int .Values.shards.count }}
  serviceName: {{ $name }}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "chanbank.selector" . | nindent 6 }}
      app.kubernetes.io/component: shard
  template:
    {{- include "chanbank.pod" (dict "root" . "role" "shard") | nindent 4 }}
  {{- if (.Values.recordings).enabled }}
  volumeClaimTemplates:
    {{- include "chanbank.claim" (dict "name" "chanbank-recordings" "volume" .Values.recordings) | nindent 4 }}
  {{- end }}
{{- end }}
