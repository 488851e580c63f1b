{{- $name := printf "%s-head" (include "chanbank.name" .) -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels:
    {{- include "chanbank.labels" . | nindent 4 }}
spec:
  type: {{ .Values.head.service.type }}
  # REST must stay in reach while the radio is away.
  publishNotReadyAddresses: true
  selector:
    {{- include "chanbank.selector" . | nindent 4 }}
    app.kubernetes.io/component: head
  ports:
    {{- include "chanbank.ports" . | nindent 4 }}
---
# A StatefulSet ends the old pod before it starts the new, so two never contend for the radio.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels:
    {{- include "chanbank.labels" . | nindent 4 }}
spec:
  replicas: 1
  serviceName: {{ $name }}
  # Otherwise a pod that is not ready would hold up the upgrade that mends it. Kubernetes 1.35 may still wait.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "chanbank.selector" . | nindent 6 }}
      app.kubernetes.io/component: head
  template:
    {{- include "chanbank.pod" (dict "root" . "role" "head") | nindent 4 }}
  {{- $persists := (.Values.head.persistence).enabled }}
  {{- $records := and (.Values.recordings).enabled (or (.Values.recordings).survey (not (int .Values.shards.count))) }}
  {{- if or $persists $records }}
  volumeClaimTemplates:
    {{- if $persists }}
    {{- include "chanbank.claim" (dict "name" "state" "volume" .Values.head.persistence) | nindent 4 }}
    {{- end }}
    {{- if $records }}
    {{- include "chanbank.claim" (dict "name" "chanbank-recordings" "volume" .Values.recordings) | nindent 4 }}
    {{- end }}
  {{- end }}
