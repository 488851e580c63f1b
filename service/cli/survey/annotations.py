"""Bursts as SigMF annotations, in a recording's own metadata."""

import bisect
import itertools
import json
import os
import shutil
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.text import printable, read_text
from chanbank.drivers.files.metadata import META_SUFFIX, Capture, Description
from chanbank.drivers.files.recording import StoredRecording
from chanbank.dsp.processors.survey.findings import Burst

_PLACE = ("core:sample_start", "core:sample_count", "core:freq_lower_edge", "core:freq_upper_edge")


class Annotator:
    """It adds to a SigMF pair's metadata, and removes nothing. Another file gets new metadata beside it."""

    def __init__(self, recording: StoredRecording) -> None:
        self._recording = recording
        self._own = recording.container == "sigmf" and len(recording.files) == 2
        if recording.excerpt:
            raise PlanError(f"takes a whole recording, and {recording.name} is one part of it", "--annotate")
        if recording.partial:
            raise PlanError(f"{recording.name} is partial, and its metadata may yet be rewritten", "--annotate")
        self.path = recording.files[0] if self._own else self._beside()
        self._document()

    def write(self, bursts: Sequence[Burst], center: Fraction) -> None:
        """The survey took the recording to lie at `center`. Its metadata may say otherwise, and that counts there."""
        # Read again, since someone may have edited it during a long survey.
        document = self._document()
        base = document["global"].get("core:offset") or 0
        indices, places = self._stretches()
        stated = self._recording.overridden.get("center") if self._own else None
        offset = float(center - ((self._recording.center or 0) if stated is None else stated))

        def place(index: int) -> int:
            stretch = bisect.bisect_right(indices, index) - 1
            return min(places[stretch] + index - indices[stretch], places[stretch + 1])

        annotations = document["annotations"]
        present = {repr([entry.get(key) for key in _PLACE]) for entry in annotations}
        for burst in bursts:
            edges = (round(burst.center - offset + side * burst.bandwidth / 2, 1) for side in (-1, 1))
            values = [base + place(burst.start), place(burst.stop) - place(burst.start), *edges]
            if repr(values) not in present:
                comment = f"{burst.power_db:.1f} dBFS, {burst.snr_db:.1f} dB above the noise"
                notes = {"core:label": "burst", "core:comment": comment, "core:generator": "chanbank survey"}
                annotations.append(dict(zip(_PLACE, values, strict=True)) | notes)
        annotations.sort(key=lambda entry: entry["core:sample_start"])
        self._replace(json.dumps(document, indent=2) + "\n")

    def _stretches(self) -> tuple[list[int], list[int]]:
        """Where each unbroken stretch begins in time, and in the file. The second list ends with the file's length."""
        recording = self._recording
        sizes = [extent.size // recording.frame_bytes * extent.count for extent in recording.extents]
        places = list(itertools.accumulate(sizes, initial=0))
        gaps = itertools.accumulate(extent.gap.samples for extent in recording.extents)
        return [place + gap for place, gap in zip(places, gaps, strict=False)], places

    def _beside(self) -> Path:
        recording = self._recording
        if (
            recording.container not in ("raw", "wav", "gnuradio", "blue")
            or recording.samples is None
            or recording.files[0].parent == Path("/dev")
        ):
            raise PlanError(f"takes a SigMF pair, a raw file or a WAV file, and {recording.name} is none", "--annotate")
        encoding = recording.encoding
        if (
            len(recording.extents) != 1
            or recording.extents[0].count != 1
            or encoding.packed
            or encoding.q_first
            or recording.frame_bytes != encoding.sample_bytes
        ):
            raise PlanError(f"SigMF cannot describe the samples of {recording.name} ({recording.format})", "--annotate")
        return recording.files[0].with_suffix(META_SUFFIX)

    def _document(self) -> dict[str, Any]:
        if not self._own:
            if os.path.lexists(self.path):
                raise PlanError(f"{printable(self.path)} exists, and describes another file", "--annotate")
            return self._described()
        document: dict[str, Any] = json.loads(read_text(self.path, ChanbankError), strict=False)
        entries = document["annotations"] = document.get("annotations") or []
        placed = isinstance(entries, list) and all(
            isinstance(entry, dict) and type(entry.get("core:sample_start")) is int for entry in entries
        )
        if not placed or type(document["global"].get("core:offset") or 0) is not int:
            fault = f"in {printable(self.path)}, core:offset or an annotation is not valid SigMF"
            raise PlanError(f"{fault}, so it is left as it is", "--annotate")
        return document

    def _described(self) -> dict[str, Any]:
        recording, (data, *_), (extent,) = self._recording, self._recording.files, self._recording.extents
        assert recording.rate
        capture = Capture(0, recording.center or Fraction(0), recording.start_time_ns)
        document: dict[str, Any] = json.loads(Description(data.name, recording.rate, [capture]).encode())
        overall, dtype = document["global"], recording.encoding.dtype
        order = "" if dtype.itemsize == 1 else "_be" if dtype.byteorder == ">" else "_le"
        overall["core:datatype"] = f"{'r' if recording.real else 'c'}{dtype.kind}{8 * dtype.itemsize}{order}"
        del overall["core:recorder"]
        if recording.center is None:
            del document["captures"][0]["core:frequency"]
        overall["core:dataset"] = data.name
        if extent.offset:
            document["captures"][0]["core:header_bytes"] = extent.offset
        if trailing := data.stat().st_size - extent.offset - extent.size + extent.size % recording.frame_bytes:
            overall["core:trailing_bytes"] = trailing
        return document

    def _replace(self, text: str) -> None:
        """At any moment the file is the old one or the new one."""
        path = self.path.resolve()
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with draft.open("x") as file:
                if self._own:
                    shutil.copymode(path, draft)
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            raise ChanbankError(f"cannot write {printable(self.path)}: {error.strerror}") from None
        finally:
            draft.unlink(missing_ok=True)
