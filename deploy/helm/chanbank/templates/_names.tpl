{{/* Short enough for "-shard" and the hash that a StatefulSet adds to a label. */}}
{{- define "chanbank.name" -}}
{{- ternary .Release.Name (printf "%s-chanbank" .Release.Name) (contains "chanbank" .Release.Name) | trunc 46 | trimSuffix "-" -}}
{{- end }}

{{- define "chanbank.secret" -}}
{{- .Values.existingSecret | default (include "chanbank.name" .) -}}
{{- end }}

{{- define "chanbank.selector" -}}
app.kubernetes.io/name: chanbank
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "chanbank.labels" -}}
{{ include "chanbank.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "chanbank.ports" -}}
- {name: http, port: 8400, targetPort: http}
- {name: zmq, port: 8401, targetPort: zmq}
{{- end }}
