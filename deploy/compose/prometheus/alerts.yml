groups:
  - name: chanbank
    rules:
      - alert: ChanbankDown
        expr: up{job=~".*chanbank.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or refuses the token."
      - alert: ChanbankNoSamples
        expr: chanbank_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gets no samples. /readyz says why."
      - alert: ChanbankLosingSamples
        expr: rate(chanbank_source_samples_lost_total[2m]) > 0 or rate(chanbank_channel_samples_lost_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps losing samples: {{ $labels.cause }}."
      - alert: ChanbankFallingBehind
        expr: chanbank_ring_fill_ratio > 0.5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The workers of {{ $labels.instance }} are more than half a ring behind."
      - alert: ChanbankRadioReopening
        expr: increase(chanbank_reopenings_total[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "The radio of {{ $labels.instance }} keeps dropping out. Check its cable and power."
      - alert: ChanbankClipping
        expr: rate(chanbank_clipped_samples_total[2m]) > 100
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} clips at {{ $labels.place }}. Lower the gain."
      - alert: ChanbankRecordingFailed
        expr: chanbank_failed_recordings > 0
        labels: {severity: warning}
        annotations:
          summary: "A recording on {{ $labels.instance }} stopped for want of room or a disk."
