"""Each channel's audio, made and cut into files by the service's own parts."""

import contextlib
import os
import tempfile
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Self

import numpy as np

from chanbank.config.recording import RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.recording import StoredRecording
from chanbank.drivers.files.writing import refuse_overwriting, writing
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.glances import Glance, Lookout, timed
from chanbank.service.cli.splitting.flags import AudioFormat
from chanbank.service.cli.splitting.part import RecordingPart
from chanbank.service.cli.splitting.writer import Members, SplitWriter
from chanbank.service.layout.channelizer import Outputs
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.listening.formats import sound_library
from chanbank.service.outputs.listening.timeline import gathered
from chanbank.service.outputs.recording.sound.cutting import Cutter, heard_stretches
from chanbank.service.outputs.recording.sound.encoding import encode, stamp_of
from chanbank.service.outputs.recording.sound.spool import Spool, entries, summary
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.batches import Batch, Roster, Track
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sounds import Sound
from chanbank.service.streaming.studio import Studio

_SETTLING_SECONDS = Fraction(3)
"""For the squelch to learn the noise, and the gain to settle."""


class AudioWriter(SplitWriter):
    def __init__(
        self,
        recording: StoredRecording,
        layout: Layout,
        members: Members,
        part: RecordingPart,
        folder: Path,
        form: AudioFormat,
    ) -> None:
        sound_library("--audio")
        self._layout, self._part, self._folder, self._format = layout, part, folder, form
        self._dated = recording.start_time_ns is not None
        self._ring, self._events = Ring(layout.span, np.zeros(0, np.complex64)), EventBus()
        self._ring.start_time_ns = recording.start_time_ns or 0
        tracks = {
            name: Track(route, np.ones(route.group.count, np.uint32), list(range(route.group.count)))
            for name, route in layout.routes.items()
        }
        self._rosters = [
            Roster(leaf, layout.span.rate / leaf.ratio, tracks, {}) for leaf in layout.nodes if leaf.channels
        ]
        self._studio = Studio(layout, self._rosters, {}, members, None)
        self._lookout = Lookout(layout.span) if self._studio.has_squelch else None
        self._glances: list[Glance] = []
        delay = max(choir.cast.delay for choirs in self._studio.choirs.values() for choir in choirs)
        self.margins = _SETTLING_SECONDS, Fraction(delay)
        self._spools: list[Spool] = []
        self._count, self._entered = 0, False
        self._cutters: dict[str, Cutter] = {}
        self._unsplit: set[str] = set()
        """Channels with no squelch. Only a file that begins where the part does has the plain name."""
        for name, chosen in members.items():
            for channel in map(layout.groups[name].channel_id, chosen):
                self._add(channel, bool(layout.audio[name].squelch_rules))
        refuse_overwriting(recording, folder, self._unsplit, f".{form}")

    def __enter__(self) -> Self:
        with writing(str(self._folder)):
            self._folder.mkdir(parents=True, exist_ok=True)
            self._drafts = tempfile.TemporaryDirectory(prefix=".split-", dir=self._folder)
        self._entered = True
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._drafts, contextlib.suppress(Exception) if kind else contextlib.nullcontext():
            if not kind:
                self._hear(self._studio.hand_over(None, self._layout, (self._ring, self._ring), self._events))
            for cutter in self._cutters.values():
                cutter.stop(partial=bool(kind))
            self._save()

    def see(self, samples: Samples, index: int) -> None:
        if self._lookout:
            self._glances += self._lookout.look(Stretch([(index, samples)]), index, index + len(samples))

    def write(self, indices: Mapping[str, int], outputs: Outputs) -> None:
        batches, behind = [], []
        for roster in self._rosters:
            leaf, name = roster.leaf, next(iter(roster.leaf.channels))
            made = range(indices[name], indices[name] + outputs[name].shape[-1])
            behind.append(leaf.reach.oldest(made.stop))
            if made:
                rows = np.empty((len(leaf.sources), len(made)), np.complex64)
                for name, place in leaf.channels.items():
                    rows[place] = outputs[name]
                glances = timed(self._glances, leaf.reach, made)
                batches.append(Batch(roster, range(len(rows)), rows, made.start, None, self._ring, {}, glances))
        oldest = min(behind)
        self._glances = [glance for glance in self._glances if glance.stop >= oldest]
        self._hear(self._studio.sing(batches, self._events))
        self._save()

    def remark(self) -> str:
        return (
            f", as {self._count:,} audio file{'s' * (self._count != 1)}" if self._count else ", but no squelch opened"
        )

    def _add(self, channel: str, by_call: bool) -> None:
        settings = RecordingSettings(channels=[channel], format=self._format, split="transmission" if by_call else None)
        facts = Facts("", "", channel, 0, 0, 0, self._layout.label(channel))
        cutter = self._cutters[channel] = Cutter(settings, facts, self._new_spool, lambda *_: None)
        cutter.bandwidth = float(self._layout.groups[channel.partition("/")[0]].bandwidth)
        if not by_call:
            self._unsplit.add(channel)

    def _new_spool(self, rate: int, facts: Facts) -> Spool:
        self._spools.append(Spool(Path(self._drafts.name), lambda _: None, self._format, rate, facts))
        return self._spools[-1]

    def _hear(self, sounds: Sequence[Sound]) -> None:
        for reel in gathered(sounds) if self._entered else ():
            wanted = self._part.indices(Fraction(reel.rate))
            for row, heard in heard_stretches(reel, range(len(reel.places))):
                if len(heard.samples) and heard.first + len(heard.samples) > wanted.start:
                    place = int(reel.places[row])
                    cutter = self._cutters[reel.cast.ids[place]]
                    cutter.tune(self._ring, reel.cast, place, wanted.start)
                    cutter.take(heard, wanted.stop)

    def _save(self) -> None:
        with writing(str(self._folder)):
            for spool in self._spools:
                spool.save()
            while ended := next((spool for spool in self._spools if spool.ended), None):
                self._finish(ended)
                self._spools.remove(ended)

    def _finish(self, spool: Spool) -> None:
        if not (spool.size and (found := summary(spool.path))):
            return
        heading, draft = found[0], spool.path.with_suffix(f".{self._format}")
        name = channel = heading.facts.channel
        rate = Fraction(heading.rate)
        begins_ns = self._ring.time_ns(self._part.indices(rate).start, rate)
        if channel not in self._unsplit or heading.facts.time_ns != begins_ns:
            name += "/" + (
                stamp_of(heading.facts) if self._dated else f"{heading.facts.time_ns // 10**6 / 1000:010.3f}s"
            )
        path = self._folder / f"{name}.{self._format}"
        with writing(str(path)):
            draft.unlink(missing_ok=True)
            encode(draft, heading, entries(spool.path), dated=self._dated)
            path.parent.mkdir(parents=True, exist_ok=True)
            os.replace(draft, path)
        spool.path.unlink()
        self._count += 1
