"""What `chanbank survey` reads, prints and writes."""

import contextlib
import json
import logging
import os
import signal
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from chanbank.config.errors import PlanError
from chanbank.config.source import SourceSettings
from chanbank.config.survey import SurveySettings
from chanbank.config.text import printable
from chanbank.config.units import hertz
from chanbank.drivers.files.opening import Stated
from chanbank.dsp.processors.corrections import Corrections
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.cli.design.writing import write_file
from chanbank.service.cli.split import open_input, stoppable
from chanbank.service.cli.survey import picture
from chanbank.service.cli.survey.annotations import Annotator
from chanbank.service.cli.survey.folder import CaptureFolder
from chanbank.service.cli.survey.scan import FileScan
from chanbank.service.cli.survey.transmitters import channel_list
from chanbank.service.cli.survey.waterfall import Waterfall

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SurveyProducts:
    """What is to be written, besides the list on standard output."""

    out: Path | None = None
    plot: Path | None = None
    channels: Path | None = None
    annotate: bool = False
    force: bool = False


def survey(
    path: str, given: Stated, planned: SourceSettings, settings: SurveySettings, wanted: SurveyProducts, as_json: bool
) -> None:
    with contextlib.closing(open_input(path, planned, given)) as source:
        recording, span = source.inner.recording, source.span
        if len(span.bands) > 1:
            raise PlanError("a survey looks at one zone at a time", "source.nyquist_zone")
        if wanted.annotate and (span.converter.mirrors or span.zones != (1,)):
            raise PlanError("SigMF cannot place bursts that are mirrored, or in another zone", "--annotate")
        annotator = Annotator(recording) if wanted.annotate else None
        _check_targets(wanted, [*recording.files, *([annotator.path] if annotator else [])])
        corrections = Corrections(float(span.rate), planned.dc_removal, planned.iq_correction)
        scan = FileScan(source, settings, corrections, wanted.out is not None)
        length = recording.samples and recording.samples + recording.gaps.samples
        waterfall = Waterfall(scan.axis, length) if wanted.plot else None
        folder = CaptureFolder(wanted.out, settings) if wanted.out else None
        console = Console(stderr=True)
        with (
            stoppable(),
            _ended_by_interrupt(scan) if recording.samples is None else contextlib.nullcontext(),
            contextlib.closing(folder) if folder else contextlib.nullcontext(),
            Progress(console=console, transient=True, disable=not console.is_terminal) as progress,
        ):
            task = progress.add_task("Surveying", total=recording.samples)
            scan.run(folder, waterfall, lambda count: progress.advance(task, count))
    scan.check(recording.name)
    if folder and (skipped := folder.clipper.skipped):
        log.warning("%d burst(s) have no file: too many came together, or they were known too late", skipped)
    rate = float(span.rate)
    rows = [_row(burst, rate, folder.file_of(burst) if folder else None) for burst in scan.bursts]
    # First, so that a file that cannot be written does not cost the whole result.
    print(json.dumps({"bursts": rows}, indent=2) if as_json else _table(rows, scan.samples / rate), flush=True)
    if wanted.plot and waterfall:
        write_file(wanted.plot, picture.draw(waterfall, scan.bursts, scan.head, rate))
    if wanted.channels:
        write_file(wanted.channels, channel_list(scan.bursts, span, float(hertz(settings.resolution))))
    if annotator:
        annotator.write(scan.bursts, span.center)


@contextlib.contextmanager
def _ended_by_interrupt(scan: FileScan) -> Iterator[None]:
    """A radio's pipe has no other end than Ctrl-C. A second one gives up."""

    def stop(*_: object) -> None:
        scan.stopping = True
        signal.signal(signal.SIGINT, before)

    if (before := signal.getsignal(signal.SIGINT)) == signal.default_int_handler:
        signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _check_targets(wanted: SurveyProducts, inputs: Sequence[Path]) -> None:
    """Before the long work."""
    taken = {os.path.realpath(path) for path in inputs}
    for flag, path in (("--plot", wanted.plot), ("--list", wanted.channels)):
        if path is None:
            continue
        if os.path.realpath(path) in taken or any(
            each.exists() and path.exists() and path.samefile(each) for each in inputs
        ):
            raise PlanError(f"{printable(path)} is the input, or another output; choose another name", flag)
        if os.path.isdir(path):
            raise PlanError(f"{printable(path)} is a folder; name a file", flag)
        if os.path.isfile(path) and os.path.getsize(path) and not wanted.force:
            raise PlanError(f"{printable(path)} exists; give --force to replace it", flag)
        taken.add(os.path.realpath(path))


def _row(burst: Burst, rate: float, file: Path | None) -> dict[str, Any]:
    return {
        "start_seconds": round(burst.start / rate, 6),
        "seconds": round((burst.stop - burst.start) / rate, 6),
        "center": round(burst.center, 1),
        "bandwidth": round(burst.bandwidth, 1),
        "power_db": round(burst.power_db, 1),
        "file": file and str(file),
    }


def _table(rows: Sequence[dict[str, Any]], seconds: float) -> str:
    lines = [
        f"{number:>5}{row['start_seconds']:>12.3f}{row['seconds']:>12.3f}{row['center'] / 1e6:>14.4f}"
        f"{row['bandwidth'] / 1e3:>13.1f}{row['power_db']:>14.1f}  {printable(row['file'] or '')}".rstrip()
        for number, row in enumerate(rows, 1)
    ]
    heading = "    #   Start (s)  Length (s)  Centre (MHz)  Width (kHz)  Power (dBFS)"
    heading += "  File" * any(row["file"] for row in rows)
    return "\n".join(
        [heading] * bool(rows) + lines + [f"{len(rows):,} burst{'s' * (len(rows) != 1)} in {seconds:.6g} s"]
    )
