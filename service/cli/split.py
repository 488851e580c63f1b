"""`chanbank split`."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Plan
from chanbank.config.source import COMMON_KEYS, SourceSettings
from chanbank.drivers.converted import Converted
from chanbank.drivers.files.opening import Stated
from chanbank.drivers.files.source import FileSource
from chanbank.drivers.files.writing import ChannelFiles, overwritten_input
from chanbank.dsp.kernels.arrays import aligned, sample_type
from chanbank.service.layout.channelizer import Channelizer, Outputs
from chanbank.service.layout.layout import Layout, lay_out
from chanbank.service.runtime.wisdom import remembering_transforms

_LARGEST_BLOCK = 2**22
_BLOCK_OUTPUTS = 2**22


def split(path: str, plan: Plan, given: Stated, folder: Path) -> str:
    """Write each channel of `plan` to `folder`. Return a line that says what was written."""
    if not plan.banks and not plan.tuners:
        raise PlanError("the plan has no banks or tuners, so there is nothing to write")
    with contextlib.closing(_open(path, plan.source, given)) as source:
        with remembering_transforms():
            layout = lay_out(plan, source.span)
        groups = {name: route.group for name, route in layout.routes.items()}
        ids = {name: [group.channel_id(member) for member in range(group.count)] for name, group in groups.items()}
        channels = {
            channel: (group.rate, group.center(member))
            for name, group in groups.items()
            for member, channel in enumerate(ids[name])
        }
        if clash := overwritten_input(source.inner.recording, folder, channels):
            raise ChanbankError(f"the output would replace the input {clash}; choose another --out")
        with ChannelFiles(folder, channels, source.start_time_ns, layout.label) as files:
            count = _pump(source, layout, files, ids)
    seconds = count / float(layout.span.rate)
    return f"Wrote {len(channels):,} channel{'s' * (len(channels) != 1)} of {seconds:.6g} s to {folder}"


def _open(path: str, planned: SourceSettings, given: Stated) -> Converted[FileSource]:
    """A centre that is typed, in a flag or in the plan, is at the antenna. The file's own is at the radio."""
    kept = {key: value for key, value in planned.written().items() if key in COMMON_KEYS}
    settings = SourceSettings.parse(kept | {"kind": "file", "path": path}, "source")
    if given.center is not None:
        given = dataclasses.replace(given, center=planned.converter.to_radio(given.center))
    return Converted(lambda radio: FileSource(radio, given, Stated.written_in(planned.at_radio())), settings)


def _pump(source: Converted[FileSource], layout: Layout, files: ChannelFiles, ids: dict[str, list[str]]) -> int:
    channelizer = Channelizer._of(layout)
    growth = float(sum(route.group.count * route.group.rate for route in layout.routes.values()) / layout.span.rate)
    block = aligned((max(64, min(_LARGEST_BLOCK, int(_BLOCK_OUTPUTS / growth))),), sample_type(layout.span.real))

    def write(indices: dict[str, int], outputs: Outputs) -> None:
        for name, samples in outputs.items():
            for channel, row in zip(ids[name], np.atleast_2d(samples), strict=True):
                files.append(channel, row, indices[name])

    console, count = Console(stderr=True), 0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Splitting", total=source.inner.recording.samples)
        while True:
            read = source.read(block)
            if read.lost:
                write(channelizer._indices(), channelizer._skip(read.lost))
            write(channelizer._indices(), channelizer.process(block[: read.count]))
            count += read.count
            progress.advance(task, read.count)
            if read.ended:
                write(channelizer._indices(), channelizer.flush())
                return count
