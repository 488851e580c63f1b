"""A SigMF pair for each channel."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np

from chanbank.drivers.files.gaps import Gap
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX
from chanbank.drivers.files.recording import StoredRecording
from chanbank.drivers.files.writing import ChannelFiles, refuse_overwriting
from chanbank.service.cli.splitting.part import RecordingPart
from chanbank.service.cli.splitting.writer import Members, SplitWriter
from chanbank.service.layout.channelizer import Outputs
from chanbank.service.layout.layout import Layout


class IqWriter(SplitWriter):
    def __init__(
        self, recording: StoredRecording, layout: Layout, members: Members, part: RecordingPart, folder: Path
    ) -> None:
        self._recording, self._layout, self._part, self._folder = recording, layout, part, folder
        self._files: ChannelFiles | None = None
        groups = layout.groups
        self._rows = {name: {groups[name].channel_id(row): row for row in rows} for name, rows in members.items()}
        self._wanted = {name: part.indices(groups[name].rate) for name in members}
        refuse_overwriting(
            recording, folder, (id for ids in self._rows.values() for id in ids), DATA_SUFFIX, META_SUFFIX
        )

    def __enter__(self) -> Self:
        recording, layout, part = self._recording, self._layout, self._part
        groups, rate = layout.groups, layout.span.rate
        channels = {
            id: (groups[name].rate, groups[name].center(row))
            for name, rows in self._rows.items()
            for id, row in rows.items()
        }
        reaches_end = part.stop is None or (recording.end is not None and part.stop * rate >= recording.end)
        before, after = recording.lost_outside
        lost = before * (not part.start) / rate, after * reaches_end / rate
        self._files = ChannelFiles(self._folder, channels, recording.start_time_ns, layout.label, lost, part.start)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._files:
            self._files.__exit__(kind)

    def skip(self, gap: Gap) -> None:
        if self._files:
            self._files.skip(gap)

    def write(self, indices: Mapping[str, int], outputs: Outputs) -> None:
        if not self._files:
            return
        for name, rows in self._rows.items():
            index, wanted, samples = indices[name], self._wanted[name], np.atleast_2d(outputs[name])
            first = max(index, wanted.start)
            for id, row in rows.items():
                self._files.append(id, samples[row, first - index : max(0, wanted.stop - index)], first)
