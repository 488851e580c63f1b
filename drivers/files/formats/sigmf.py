"""Reading SigMF metadata, and the pair of files that it belongs to."""

import contextlib
import dataclasses
import functools
import json
import os
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import SourceError
from chanbank.config.text import printable, read_text
from chanbank.drivers.encodings import Encoding, encoding_named
from chanbank.drivers.files import times
from chanbank.drivers.files.gaps import NO_GAP, Gap
from chanbank.drivers.files.header import Candidate, Preamble, frequency
from chanbank.drivers.files.legs import Leg, Stamping, lay_out
from chanbank.drivers.files.metadata import (
    DATA_SUFFIX,
    EXACT_KEYS,
    LOST_AFTER_KEY,
    LOST_KEY,
    META_SUFFIX,
    PARTIAL_KEY,
    PAUSED_KEY,
)

_HOST_CLOCK = Stamping(jitter_ns=50 * 10**6, drift=2e-4, unremarkable_ns=5 * 10**6)
"""Most writers ask the computer for the time when a buffer comes, and a dongle's crystal can be 100 ppm off."""


def read(candidate: Candidate) -> Preamble | None:
    path = candidate.path
    if path.name.lower().endswith(".sigmf-collection"):
        raise _collection_error(path)
    if meta_path := _metadata_of(path):
        return _read_pair(meta_path, candidate)
    if path.name.lower().endswith(DATA_SUFFIX) and candidate.given is None:
        meta_name = printable(path.with_suffix(META_SUFFIX).name)
        raise SourceError(
            f"{candidate.name} has no {meta_name} that describes it; without one, give --format and --rate"
        )
    return None


def _metadata_of(path: Path) -> Path | None:
    """The SigMF metadata that describes `path`, which may be any file that it names in core:dataset."""
    if path.name.lower().endswith(META_SUFFIX):
        return path
    suffix = META_SUFFIX.upper() if path.suffix == DATA_SUFFIX.upper() else META_SUFFIX
    beside = path.with_suffix(suffix)
    if not os.path.isfile(beside):
        return None
    return beside if path.suffix.lower() == DATA_SUFFIX or _describes(beside, path.name) else None


def _read_pair(meta_path: Path, candidate: Candidate) -> Preamble:
    metadata = Metadata(read_text(meta_path, SourceError), printable(meta_path))
    data_path = meta_path.with_name(metadata.data_name(meta_path.name))
    if not data_path.is_file():
        raise SourceError(f"{printable(data_path)} is missing; it holds the samples that {metadata.name} describes")
    header = metadata.header(0, data_path.stat().st_size, candidate.given, candidate.part)
    header.opener = functools.partial(data_path.open, "rb")
    header.files, header.name = [meta_path, data_path], data_path.name
    return header


def _describes(meta_path: Path, data_name: str) -> bool:
    with contextlib.suppress(SourceError):
        return Metadata(read_text(meta_path, SourceError), "").data_name(meta_path.name) == data_name
    return False


def _collection_error(path: Path) -> SourceError:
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

    def header(self, offset: int, size: int, given: Encoding | None, part: int | None) -> Preamble:
        """Describe a data file of `size` bytes that starts at `offset` of its stream."""
        header = Preamble("sigmf", "sigmf", self._encoding(given))
        header.channels = self._whole(self._global, "core:num_channels") or 1
        if (stated := header.encoding) is not None:
            header.label += f" {stated.name}" + (f" x {header.channels} channels" if header.channels > 1 else "")
            if stated.dtype.str[1:] == "i4" and not stated.packed and self._global.get("sdrangel:version"):
                header.encoding = dataclasses.replace(stated, full_scale=2.0**23)
                header.label += ", 24-bit"
            if stated.real and header.channels == 2 and given is not None and not given.real:
                header.channels = 1
            elif stated.real and header.channels == 2 and given is None:
                raise SourceError(
                    f"{self.name} holds 2 real channels (core:num_channels), not one radio signal; "
                    f"--format c{stated.name[1:]} reads them as I and Q, and --format {stated.name} reads the first"
                )
        header.rate = self._rate(self._global, "core:sample_rate")
        # Some writers put the frequency in the global object, against the specification.
        header.center = self._frequency(self._global, "core:frequency")
        encoding = given or header.encoding
        assert encoding is not None
        header.partial = self._global.get(PARTIAL_KEY) is True
        header.lost_outside = self._whole(self._captures[0], LOST_KEY), self._whole(self._global, LOST_AFTER_KEY)
        frame = encoding.sample_bytes * header.channels
        legs = self._legs(header, offset, size, frame)
        lay_out(header, legs, frame, self._stamping(legs), part)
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

    def _legs(self, header: Preamble, offset: int, size: int, frame: int) -> list[Leg]:
        """Find the samples between the captures' own headers."""
        starts = [self._whole(capture, "core:sample_start") for capture in self._captures]
        # Indices count from core:offset, except in files whose writers count from 0 all the same.
        base = self._whole(self._global, "core:offset")
        base = base if base <= starts[0] else 0
        starts = [start - base for start in starts]
        end = max(0, size - self._whole(self._global, "core:trailing_bytes"))
        legs, skipped = [], 0
        lead: int | None = None
        stamps = self._times(header)
        for capture, time_ns, start, stop in zip(self._captures, stamps, starts, [*starts[1:], end], strict=True):
            skipped, jump = skipped + self._whole(capture, "core:header_bytes"), 0
            if capture.get("core:global_index") is not None:
                ahead = self._whole(capture, "core:global_index") - start
                jump, lead = 0 if lead is None else max(0, ahead - lead), ahead
            elif lead is None:
                lead = base  # an absent global index equals the sample start
            position = start * frame + skipped
            length = max(0, min(stop * frame + skipped, end) - position)
            rate = self._rate(capture, "sdrangel:sample_rate") or self._rate(capture, "core:sample_rate")
            center = self._frequency(capture, "core:frequency")
            legs.append(Leg(offset + position, length, time_ns, rate, center, self._gap(capture, jump)))
        if starts[0]:
            legs.insert(0, Leg(offset, min(starts[0] * frame, end), rate=legs[0].rate))
        held = sum(leg.size for leg in legs) // frame
        described = max(starts[-1], self._annotated() - self._whole(self._global, "core:offset"))
        # Metadata is written ahead of the samples, so that of a partial file may well describe more.
        if described > held and not header.partial:
            header.warnings.append(
                f"the data is cut off: it holds {held:,} samples, and the metadata describes {described:,}"
            )
        return legs

    def _times(self, header: Preamble) -> list[int | None]:
        texts = [str(capture.get("core:datetime") or "") for capture in self._captures]
        stamps = [times.from_iso(text) for text in texts]
        if bad := next((text for text, stamp in zip(texts, stamps, strict=True) if text and stamp is None), None):
            header.warnings.append(f"core:datetime {bad[:40]!r} is not an ISO 8601 time after 1970; ignored")
        return stamps

    def _stamping(self, legs: list[Leg]) -> Stamping | None:
        if self._global.get("core:recorder") == "chanbank":  # it counts every gap
            return None
        if any(leg.time_ns % times.SECOND for leg in legs if leg.time_ns):
            return _HOST_CLOCK
        return dataclasses.replace(_HOST_CLOCK, jitter_ns=times.SECOND)  # the writer may drop the fraction

    def _gap(self, capture: dict[str, Any], jump: int) -> Gap:
        """In SigMF a jump is a loss. But chanbank once wrote a squelch's pauses in the same way, with no mark."""
        if not jump:
            return NO_GAP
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

    def _rate(self, table: dict[str, Any], key: str) -> Fraction | None:
        rate = self._frequency(table, key) or None
        if rate is not None and rate < 0:
            raise self._fault(key, "above 0", float(rate))
        return rate

    def _frequency(self, table: dict[str, Any], key: str) -> Fraction | None:
        value = table.get(key)
        if value is None:
            return None
        if (number := frequency(value)) is None:
            raise self._fault(key, "a number in Hz", value)
        # An editor that knows only the core field leaves ours stale, so the two must agree.
        if exact := re.fullmatch(r"(-?[0-9]{1,200})/([1-9][0-9]{0,199})", str(table.get(EXACT_KEYS.get(key, "")))):
            fraction = Fraction(int(exact[1]), int(exact[2]))
            if float(fraction) == float(number):
                return fraction
        return number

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
