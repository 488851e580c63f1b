"""Reading SigMF metadata, and the pair of files that it belongs to."""

import contextlib
import functools
import json
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import SourceError
from chanbank.config.text import printable, read_text
from chanbank.config.units import as_written, from_double, hertz, show
from chanbank.drivers.encodings import Encoding, encoding_named
from chanbank.drivers.files import times
from chanbank.drivers.files.gaps import NO_GAP, Gap
from chanbank.drivers.files.header import Extent, Preamble
from chanbank.drivers.files.metadata import (
    DATA_SUFFIX,
    EXACT_KEYS,
    LOST_AFTER_KEY,
    LOST_KEY,
    META_SUFFIX,
    PARTIAL_KEY,
    PAUSED_KEY,
)


def read_pair(meta_path: Path, given: Encoding | None) -> Preamble:
    metadata = Metadata(read_text(meta_path, SourceError), printable(meta_path))
    data_path = meta_path.with_name(metadata.data_name(meta_path.name))
    if not data_path.is_file():
        raise SourceError(f"{printable(data_path)} is missing; it holds the samples that {metadata.name} describes")
    header = metadata.header(0, data_path.stat().st_size, given)
    header.opener = functools.partial(data_path.open, "rb")
    header.files, header.name = [meta_path, data_path], data_path.name
    return header


def describes(meta_path: Path, data_name: str) -> bool:
    with contextlib.suppress(SourceError):
        return Metadata(read_text(meta_path, SourceError), "").data_name(meta_path.name) == data_name
    return False


def collection_error(path: Path) -> SourceError:
    streams: Any = None
    with contextlib.suppress(KeyError, TypeError):
        streams = _parse(read_text(path, SourceError), printable(path))["collection"]["core:streams"]
    names = [entry.get("name") for entry in streams if isinstance(entry, dict)] if isinstance(streams, list) else []
    choices = f": {printable(', '.join(map(str, names[:8])))}" if names else ""
    return SourceError(f"{printable(path)} only refers to recordings; name one of them{choices}")


class Metadata:
    """One .sigmf-meta file. Only the fields that change how samples are read are checked."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        document = _parse(text, name)
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise SourceError(f'{name} is not SigMF metadata: it has no "global" object')
        captures = document.get("captures") or [{}]
        if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
            raise SourceError(f'{name}: "captures" must be a list of objects')
        self._global: dict[str, Any] = document["global"]
        self._captures: list[dict[str, Any]] = sorted(
            captures, key=lambda entry: self._whole(entry, "core:sample_start")
        )
        annotations = document.get("annotations")
        self._annotations: list[Any] = annotations if isinstance(annotations, list) else []

    def data_name(self, meta_name: str) -> str:
        """The name of the data file, which lies in the same folder."""
        dataset = self._global.get("core:dataset")
        if not dataset:
            if self._global.get("core:metadata_only") is True:
                raise SourceError(f"{self.name} comes without samples (core:metadata_only)")
            stem, suffix = meta_name[: -len(META_SUFFIX)], meta_name[-len(META_SUFFIX) :]
            return stem + (DATA_SUFFIX.upper() if suffix.isupper() else DATA_SUFFIX)
        if not isinstance(dataset, str) or re.search(r"[/\\\0\ud800-\udfff]|^\.\.?$", dataset):
            raise self._fault("core:dataset", "the name of a file in the same folder", dataset)
        return dataset

    def header(self, offset: int, size: int, given: Encoding | None) -> Preamble:
        """Describe a data file of `size` bytes that starts at `offset` of its stream."""
        header = Preamble("sigmf", "sigmf", self._encoding(given))
        header.channels = self._whole(self._global, "core:num_channels") or 1
        if (stated := header.encoding) is not None:
            header.label += f" {stated.name}" + (f" x {header.channels} channels" if header.channels > 1 else "")
            if stated.real and header.channels == 2 and given is not None and not given.real:
                header.channels = 1
            elif stated.real and header.channels == 2 and given is None:
                raise SourceError(
                    f"{self.name} holds 2 real channels (core:num_channels), not one radio signal; "
                    f"--format c{stated.name[1:]} reads them as I and Q, and --format {stated.name} reads the first"
                )
        header.rate = self._frequency(self._global, "core:sample_rate") or None
        if header.rate is not None and header.rate < 0:
            raise self._fault("core:sample_rate", "above 0", float(header.rate))
        self._read_center(header)
        encoding = given or header.encoding
        assert encoding is not None
        header.partial = self._global.get(PARTIAL_KEY) is True
        header.lost_outside = self._whole(self._captures[0], LOST_KEY), self._whole(self._global, LOST_AFTER_KEY)
        first = self._lay_out(header, offset, size, encoding.sample_bytes * header.channels)
        self._read_time(header, first)
        return header

    def _encoding(self, given: Encoding | None) -> Encoding | None:
        datatype = self._global.get("core:datatype")
        with contextlib.suppress(ValueError):
            return encoding_named(str(datatype).strip())
        if given is not None:
            return None
        if datatype is None:
            raise SourceError(f"{self.name} has no core:datatype; give the encoding with --format")
        raise self._fault("core:datatype", "a SigMF datatype such as cf32_le or ci16_le (or give --format)", datatype)

    def _read_center(self, header: Preamble) -> None:
        # Some writers put the frequency in the global object, against the specification.
        for table in (*self._captures, self._global):
            center = self._frequency(table, "core:frequency")
            if header.center is None:
                header.center = center
            elif center is not None and center != header.center and table is not self._global:
                start = self._whole(table, "core:sample_start")
                header.warnings.append(
                    f"the recording is retuned to {show(center)} at sample {start:,}, "
                    "but all of it is read as if at its first centre"
                )
                return

    def _read_time(self, header: Preamble, first: int) -> None:
        """`first` is the sample at which the first capture starts."""
        text = self._captures[0].get("core:datetime")
        if not text:
            return
        time_ns = times.from_iso(str(text))
        if time_ns is None:
            header.warnings.append(f"core:datetime {str(text)[:40]!r} is not an ISO 8601 time after 1970; ignored")
        elif not first or header.rate:
            header.start_time_ns = times.plausible(time_ns - round(first * times.SECOND / (header.rate or 1)))

    def _lay_out(self, header: Preamble, offset: int, size: int, frame: int) -> int:
        """Find the samples between the captures' own headers. Returns the sample at which the first one starts."""
        starts = [self._whole(capture, "core:sample_start") for capture in self._captures]
        # Indices count from core:offset, except in files whose writers count from 0 all the same.
        base = self._whole(self._global, "core:offset")
        base = base if base <= starts[0] else 0
        starts = [start - base for start in starts]
        end = max(0, size - self._whole(self._global, "core:trailing_bytes"))
        position, skipped, gap = 0, 0, NO_GAP
        lead: int | None = None
        for capture, start in zip(self._captures, starts, strict=True):
            padding, jump = self._whole(capture, "core:header_bytes"), 0
            if capture.get("core:global_index") is not None:
                ahead = self._whole(capture, "core:global_index") - start
                jump, lead = 0 if lead is None else max(0, ahead - lead), ahead
            elif lead is None:
                lead = base  # an absent global index equals the sample start
            if padding or jump:
                stop = min(start * frame + skipped, end)
                if stop > position:
                    header.extents.append(Extent(offset + position, stop - position, gap=gap))
                    gap = NO_GAP
                skipped, gap = skipped + padding, gap + self._gap(capture, jump)
                position = start * frame + skipped
        if end > position:
            header.extents.append(Extent(offset + position, end - position, gap=gap))
        held = sum(extent.size for extent in header.extents) // frame
        described = max(starts[-1], self._annotated() - self._whole(self._global, "core:offset"))
        # Metadata is written ahead of the samples, so that of a partial file may well describe more.
        if described > held and not header.partial:
            header.warnings.append(
                f"the data is cut off: it holds {held:,} samples, and the metadata describes {described:,}"
            )
        return starts[0]

    def _gap(self, capture: dict[str, Any], jump: int) -> Gap:
        """In SigMF a jump is a loss. But chanbank once wrote a squelch's pauses in the same way, with no mark."""
        if self._global.get("core:recorder") != "chanbank":
            return Gap(lost=jump)
        lost = min(jump, self._whole(capture, LOST_KEY))
        paused = min(jump - lost, self._whole(capture, PAUSED_KEY))
        return Gap(lost, paused, jump - lost - paused)

    def _annotated(self) -> int:
        """The index at which the last annotation ends."""
        spans = (
            (entry.get("core:sample_start"), entry.get("core:sample_count", 0))
            for entry in self._annotations
            if isinstance(entry, dict)
        )
        return max((start + count for start, count in spans if type(start) is type(count) is int), default=0)

    def _whole(self, table: dict[str, Any], key: str) -> int:
        value = table.get(key) or 0
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,19}\s*", value):
            value = int(value)
        if type(value) not in (int, float) or not 0 <= value < 2**63 or value != int(value):
            raise self._fault(key, "a whole number, 0 or more", value)
        return int(value)

    def _frequency(self, table: dict[str, Any], key: str) -> Fraction | None:
        value = table.get(key)
        if value is None:
            return None
        try:
            number = hertz(as_written(value))
        except ValueError:
            raise self._fault(key, "a number in Hz", value) from None
        # An editor that knows only the core field leaves ours stale, so the two must agree.
        if exact := re.fullmatch(r"(-?[0-9]{1,200})/([1-9][0-9]{0,199})", str(table.get(EXACT_KEYS[key]))):
            fraction = Fraction(int(exact[1]), int(exact[2]))
            if float(fraction) == float(number):
                return fraction
        return from_double(value) if isinstance(value, float) else number

    def _fault(self, key: str, expected: str, value: object) -> SourceError:
        return SourceError(f"{self.name}: {key} must be {expected}, not {ascii(value)[:60]}")


def _parse(text: str, name: str) -> Any:
    if not text.strip():
        raise SourceError(f"{name} is empty")
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise SourceError(f"{name} is not valid JSON at {place}: {_json_fault(text, error)}") from None
    except (ValueError, RecursionError):
        raise SourceError(f"{name} is not SigMF metadata: its numbers or its nesting are out of range") from None


def _json_fault(text: str, error: json.JSONDecodeError) -> str:
    before, after = text[: error.pos].rstrip(), text[error.pos :].lstrip()
    if not after:
        return "the text is cut off"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments"
    if after.startswith(",") or (before.endswith(",") and after.startswith(("}", "]"))):
        return "there is a comma too many"
    return f"{error.msg.removesuffix(' at')}, at {after[:20]!r}"
