"""`chanbank split`."""

import contextlib
import dataclasses
import logging
import re
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer
from numpy.typing import NDArray
from rich.console import Console
from rich.progress import Progress

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.plan import Plan
from chanbank.config.source import COMMON_KEYS, SourceSettings
from chanbank.config.text import printable, some_of
from chanbank.config.units import show
from chanbank.drivers.converted import Converted
from chanbank.drivers.files.gaps import Gap
from chanbank.drivers.files.opening import Stated
from chanbank.drivers.files.source import FileSource
from chanbank.dsp.kernels.arrays import aligned, sample_type
from chanbank.service.cli.splitting.flags import EVERYTHING, ONE_SIGNAL, SplitChoice
from chanbank.service.cli.splitting.iq import IqWriter
from chanbank.service.cli.splitting.part import WHOLE, part_of
from chanbank.service.cli.splitting.writer import Members, SplitWriter
from chanbank.service.layout.channelizer import Channelizer
from chanbank.service.layout.layout import Layout, sketch
from chanbank.service.runtime.wisdom import remembering_transforms

log = logging.getLogger(__name__)
_LARGEST_BLOCK = 2**22
_BLOCK_OUTPUTS = 2**22
_ID = re.compile(r"[^/]+(/[0-9]{1,18})?")


def split(path: str, plan: Plan, given: Stated, folder: Path, selection: SplitChoice = EVERYTHING) -> str:
    """Write channels of `plan` to `folder`. Return a line that says what was written."""
    if not plan.banks and not plan.tuners:
        raise PlanError("the plan has no banks or tuners, so there is nothing to write")
    with contextlib.closing(open_input(path, plan.source, given)) as source:
        recording, rate = source.inner.recording, source.span.rate
        if (own := recording.overridden.get("center")) and own != recording.center:
            meaning = f"--center says where the radio was tuned, in place of the file's {show(own)}, and moves nothing"
            log.warning("%s; %s", meaning, ONE_SIGNAL)
        part = part_of(recording, rate, selection)
        # Routes are chosen for the whole plan, so that --only changes no sample.
        layout = sketch(plan, source.span)
        members = _members(layout, selection)
        with remembering_transforms():
            layout = dataclasses.replace(layout, routes={name: layout.routes[name] for name in members}).design()
        if selection.audio:
            from chanbank.service.cli.splitting.audio import AudioWriter

            writer: SplitWriter = AudioWriter(recording, layout, members, part, folder, selection.audio)
        else:
            writer = IqWriter(recording, layout, members, part, folder)
        needed, wanted = part.widened(*writer.margins).needs(layout), part.indices(rate)
        count = _pump(source, layout, writer, needed, wanted)
    channels = sum(map(len, members.values()))
    return (
        f"Wrote {channels:,} channel{'s' * (channels != 1)} of {count / float(rate):.6g} s to {folder}{writer.remark()}"
    )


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


def _members(layout: Layout, selection: SplitChoice) -> Members:
    chosen: dict[str, set[int]] = {}
    for channel in selection.only or layout.routes:
        if not (found := _ID.fullmatch(channel) and layout.named(channel)):
            held = [
                f"{group.channel_id(0)} to {group.channel_id(group.count - 1)}" if group.is_bank else name
                for name, group in layout.groups.items()
            ]
            raise PlanError(f"there is no channel {printable(channel)!r}; there are {some_of(held)}", "--only")
        chosen.setdefault(found[0].group.name, set()).update(found[1])
    if selection.audio and (silent := [name for name in chosen if name not in layout.audio]):
        lack = f"no `audio` is set for {some_of(silent)}"
        if selection.only or len(silent) == len(chosen):
            cure = f"--set {layout.groups[silent[0]].place}.audio.mode=nfm, or with no plan --channel-mode nfm"
            raise PlanError(f"{lack}; name a mode, as in {cure}", "--audio")
        log.warning("%s, so that is left out", lack)
    kept = (name for name in layout.routes if name in chosen and (name in layout.audio or not selection.audio))
    return {name: sorted(chosen[name]) for name in kept}


def _pump(source: Converted[FileSource], layout: Layout, writer: SplitWriter, needed: range, wanted: range) -> int:
    """Channelize the `needed` source samples. Return how many of the `wanted` ones there were."""
    recording, block, channelizer = source.inner.recording, _block(layout), Channelizer._of(layout)
    if needed.start:
        source.inner.seek(needed.start)
        channelizer._skip(needed.start)
    position, count, writing = needed.start, 0, False
    with contextlib.ExitStack() as held:
        console = Console(stderr=True)
        progress = held.enter_context(Progress(console=console, transient=True, disable=not console.is_terminal))
        task = progress.add_task("Splitting", total=recording.end and min(recording.end, needed.stop) - position)
        while position < needed.stop:
            read = source.read(block[: needed.stop - position])
            first, position = position + read.lost, position + read.lost + read.count
            count += max(0, min(position, wanted.stop) - max(first, wanted.start))
            # An earlier result is replaced only once there is something to put in its place.
            if count and not writing:
                held.enter_context(stoppable())
                writing = bool(held.enter_context(writer))
            if read.lost:
                writer.write(channelizer._indices(), channelizer._skip(read.lost))
                writer.skip(Gap(read.lost - read.paused - read.unexplained, read.paused, read.unexplained))
            writer.see(block[: read.count], first)
            writer.write(channelizer._indices(), channelizer.process(block[: read.count]))
            progress.advance(task, read.lost + read.count)
            if read.ended:
                writer.write(channelizer._indices(), channelizer.flush())
                break
    if not count:
        where = " in that part" * (wanted != WHOLE.indices(layout.span.rate))
        raise SourceError(f"{recording.name} holds no samples{where}, so nothing was written")
    return count
