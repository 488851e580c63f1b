"""`chanbank split`."""

import contextlib
import dataclasses
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import typer
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import Progress

from chanbank.config.errors import ChanbankError, PlanError, SourceError
from chanbank.config.plan import Plan
from chanbank.config.source import COMMON_KEYS, SourceSettings
from chanbank.drivers.converted import Converted
from chanbank.drivers.files.gaps import Gap
from chanbank.drivers.files.opening import Stated
from chanbank.drivers.files.source import FileSource
from chanbank.drivers.files.writing import ChannelFiles, overwritten_input
from chanbank.drivers.source import Read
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
    with contextlib.closing(open_input(path, plan.source, given)) as source:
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
        recording, block = source.inner.recording, _block(layout)
        # An earlier result is replaced only once there is something to put in its place.
        while not (first := source.read(block)).count:
            if first.ended:
                raise SourceError(f"{recording.name} holds no samples, so nothing was written")
        lost = [count / layout.span.rate for count in recording.lost_outside]
        with stoppable(), ChannelFiles(folder, channels, source.start_time_ns, layout.label, lost) as files:
            count = _pump(source, layout, files, ids, block, first)
    seconds = count / float(layout.span.rate)
    return f"Wrote {len(channels):,} channel{'s' * (len(channels) != 1)} of {seconds:.6g} s to {folder}"


def open_input(path: str, planned: SourceSettings, given: Stated) -> Converted[FileSource]:
    """A centre that is typed, in a flag or in the plan, is at the antenna. The file's own is at the radio."""
    kept = {key: value for key, value in planned.written().items() if key in COMMON_KEYS}
    settings = SourceSettings.parse(kept | {"kind": "file", "path": path}, "source")
    if given.center is not None:
        given = dataclasses.replace(given, center=planned.converter.to_radio(given.center))
    return Converted(lambda radio: FileSource(radio, given, Stated.written_in(planned.at_radio())), settings)


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Let SIGTERM and SIGHUP write what is buffered, as Ctrl-C does. One that is ignored, as by nohup, stays so."""

    def stop(number: int, _: object) -> None:
        raise typer.Exit(128 + number)

    with contextlib.ExitStack() as handlers:
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) == signal.SIG_DFL:
                handlers.callback(signal.signal, number, signal.signal(number, stop))
        yield


def _block(layout: Layout) -> NDArray[Any]:
    growth = float(sum(route.group.count * route.group.rate for route in layout.routes.values()) / layout.span.rate)
    return aligned((max(64, min(_LARGEST_BLOCK, int(_BLOCK_OUTPUTS / growth))),), sample_type(layout.span.real))


def _pump(
    source: Converted[FileSource],
    layout: Layout,
    files: ChannelFiles,
    ids: dict[str, list[str]],
    block: NDArray[Any],
    read: Read,
) -> int:
    """`block` holds the samples of `read`, the first."""
    channelizer = Channelizer._of(layout)

    def write(indices: dict[str, int], outputs: Outputs) -> None:
        for name, samples in outputs.items():
            for channel, row in zip(ids[name], np.atleast_2d(samples), strict=True):
                files.append(channel, row, indices[name])

    console, count = Console(stderr=True), 0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Splitting", total=source.inner.recording.samples)
        while True:
            if read.lost:
                write(channelizer._indices(), channelizer._skip(read.lost))
                files.skip(Gap(read.lost - read.paused - read.unexplained, read.paused, read.unexplained))
            write(channelizer._indices(), channelizer.process(block[: read.count]))
            count += read.count
            progress.advance(task, read.count)
            if read.ended:
                write(channelizer._indices(), channelizer.flush())
                return count
            read = source.read(block)
