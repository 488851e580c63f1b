apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "chanbank.name" . }}
  labels:
    {{- include "chanbank.labels" . | nindent 4 }}
data:
  {{- merge (dict "plan.toml" .Values.plan) .Values.files | toYaml | nindent 2 }}
