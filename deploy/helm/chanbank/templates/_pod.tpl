{{- define "chanbank.image" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- end }}

{{- define "chanbank.restricted" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: {drop: [ALL]}
{{- end }}

{{/* A claim for a volume. Takes `name` and `volume`, which has `size` and `storageClass`. */}}
{{- define "chanbank.claim" -}}
- metadata: {name: {{ .name }}}
  spec:
    accessModes: [ReadWriteOnce]
    {{- with .volume.storageClass }}
    storageClassName: {{ quote . }}
    {{- end }}
    resources:
      requests: {storage: {{ quote .volume.size }}}
{{- end }}

{{/* The pod template of the head or of a shard. Takes `root` and `role`. */}}
{{- define "chanbank.pod" -}}
{{- $values := .root.Values }}
{{- $name := include "chanbank.name" .root }}
{{- $head := eq .role "head" }}
{{- $own := ternary $values.head $values.shards $head }}
{{- $shards := int $values.shards.count }}
{{- $access := ternary $values.radio.access "none" $head }}
{{- $mqtt := ($values.mqtt).existingSecret }}
{{- $recorded := ($values.recordings).enabled }}
{{- $records := and $recorded (or ($values.recordings).survey (not (and $head $shards))) }}
{{- $tmp := true }}
{{- range $values.volumeMounts }}{{ if eq .mountPath "/tmp" }}{{ $tmp = false }}{{ end }}{{ end }}
{{- $nodes := deepCopy ($own.nodeSelector | default dict) }}
{{- with $own.node }}{{ $_ := set $nodes "kubernetes.io/hostname" . }}{{ end }}
{{- if and (eq $access "usb") (not $nodes) }}
{{- fail "radio.access=usb needs head.node: the node that has the radio" }}
{{- end }}
{{- $resources := deepCopy ($own.resources | default dict) }}
{{- if eq $access "plugin" }}
{{- $resource := required "radio.access=plugin needs radio.resource" $values.radio.resource }}
{{- $resources = merge $resources (dict "limits" (dict $resource 1)) }}
{{- end -}}
metadata:
  labels:
    {{- include "chanbank.labels" .root | nindent 4 }}
    app.kubernetes.io/component: {{ .role }}
  annotations:
    # A plan is read at start, so a new one must replace the pods.
    checksum/plan: {{ list $values.plan $values.files | toJson | sha256sum | quote }}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  # Recordings take up to 5 s to write their backlog, and are then synced.
  terminationGracePeriodSeconds: 20
  imagePullSecrets: {{ toJson $values.image.pullSecrets }}
  nodeSelector: {{ toJson $nodes }}
  tolerations: {{ toJson $own.tolerations }}
  affinity: {{ toJson $own.affinity }}
  {{- if not $head }}
  topologySpreadConstraints:
    - maxSkew: 1
      topologyKey: kubernetes.io/hostname
      whenUnsatisfiable: ScheduleAnyway
      labelSelector:
        matchLabels:
          {{- include "chanbank.selector" .root | nindent 10 }}
  {{- end }}
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
    # Otherwise every recorded file is visited at each start.
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
    {{- if ne $access "none" }}
    supplementalGroups: [{{ int $values.radio.group }}]
    {{- end }}
  {{- if $shards }}
  initContainers:
    - name: shard
      {{- include "chanbank.image" .root | nindent 6 }}
      args:
        - shard
        - /etc/chanbank/plan.toml
        - --shards={{ $shards }}
        - --head-url=http://{{ $name }}-head:8400
        - --out=/run/chanbank
      {{- if $recorded }}
      env:
        - {name: CHANBANK_RECORDINGS_DIR, value: /recordings/chanbank}
      {{- end }}
      resources: {{ toJson $own.resources }}
      securityContext:
        {{- include "chanbank.restricted" . | nindent 8 }}
      volumeMounts:
        - {name: plan, mountPath: /etc/chanbank, readOnly: true}
        - {name: parts, mountPath: /run/chanbank}
        {{- with $values.volumeMounts }}{{ toYaml . | nindent 8 }}{{ end }}
  {{- end }}
  containers:
    - name: chanbank
      {{- include "chanbank.image" .root | nindent 6 }}
      args:
        - serve
        {{- if not $head }}
        - /run/chanbank/shard-$(ORDINAL).toml
        {{- else if $shards }}
        - /run/chanbank/head.toml
        {{- else }}
        - /etc/chanbank/plan.toml
        {{- end }}
      env:
        - {name: CHANBANK_SERVER__HTTP, value: "0.0.0.0:8400"}
        - {name: CHANBANK_SERVER__ZMQ, value: "tcp://0.0.0.0:8401"}
        - {name: CHANBANK_SERVER__STATE_DIR, value: /var/lib/chanbank/state}
        {{- if $records }}
        - {name: CHANBANK_RECORDINGS_DIR, value: /recordings/chanbank}
        {{- end }}
        - name: CHANBANK_TOKEN
          valueFrom:
            secretKeyRef: {name: {{ include "chanbank.secret" .root | quote }}, key: token}
        - name: CHANBANK_READ_TOKEN
          valueFrom:
            secretKeyRef: {name: {{ include "chanbank.secret" .root | quote }}, key: read-token}
        {{- if not $head }}
        - name: CHANBANK_UPSTREAM_TOKEN
          valueFrom:
            secretKeyRef: {name: {{ include "chanbank.secret" .root | quote }}, key: read-token}
        - name: ORDINAL
          valueFrom:
            fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
        {{- end }}
        {{- with $values.env }}{{ toYaml . | nindent 8 }}{{ end }}
      ports:
        - {name: http, containerPort: 8400}
        - {name: zmq, containerPort: 8401}
      startupProbe:
        httpGet: {path: /healthz, port: http}
        periodSeconds: 2
        failureThreshold: 150
      livenessProbe:
        httpGet: {path: /healthz, port: http}
        timeoutSeconds: 5
      readinessProbe:
        httpGet: {path: /readyz, port: http}
        periodSeconds: 5
        timeoutSeconds: 3
      resources: {{ toJson $resources }}
      securityContext:
        {{- if eq $access "usb" }}
        # Kubernetes has no device cgroup rules, so nothing less can open a mounted device.
        privileged: true
        readOnlyRootFilesystem: true
        {{- else }}
        {{- include "chanbank.restricted" . | nindent 8 }}
        {{- end }}
      volumeMounts:
        - {name: plan, mountPath: /etc/chanbank, readOnly: true}
        - {name: parts, mountPath: /run/chanbank, readOnly: true}
        - {name: state, mountPath: /var/lib/chanbank}
        {{- if $records }}
        - {name: chanbank-recordings, mountPath: /recordings}
        {{- end }}
        {{- if $tmp }}
        - {name: chanbank-tmp, mountPath: /tmp}
        {{- end }}
        {{- if $mqtt }}
        - {name: chanbank-mqtt, mountPath: /run/mqtt, readOnly: true}
        {{- end }}
        {{- if eq $access "usb" }}
        - {name: usb, mountPath: /dev/bus/usb}
        {{- end }}
        {{- with $values.volumeMounts }}{{ toYaml . | nindent 8 }}{{ end }}
  volumes:
    - {name: plan, configMap: {name: {{ $name }}}}
    - {name: parts, emptyDir: {}}
    {{- if $tmp }}
    - {name: chanbank-tmp, emptyDir: {sizeLimit: {{ $values.tmpSize | default "1Gi" | quote }}}}
    {{- end }}
    {{- if $mqtt }}
    - {name: chanbank-mqtt, secret: {secretName: {{ quote $mqtt }}}}
    {{- end }}
    {{- if not (and $head $values.head.persistence.enabled) }}
    - {name: state, emptyDir: {}}
    {{- end }}
    {{- if eq $access "usb" }}
    - {name: usb, hostPath: {path: /dev/bus/usb, type: Directory}}
    {{- end }}
    {{- with $values.volumes }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}
