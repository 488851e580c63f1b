"""Audio in the engine: each program's casts, and how their channels go on from the last program's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chanbank.config.audio import AudioSettings
from chanbank.config.resolve import Group
from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.processors.noise import Surroundings
from chanbank.dsp.processors.tones import tone_name, tone_number
from chanbank.dsp.processors.voices import HeardCall, Recipe, Speech, Voices
from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.layout.layout import Layout
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.batches import Batch, Roster, Share, Sink
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sounds import FLAGS, PIECE_FIELDS, ROW, Cast, Mention, Sound

Places = NDArray[np.int64]
Chosen = list[tuple[str, list[int]]]
"""Banks and tuners, and those of their members whose audio is wanted."""


class Choir:
    """The channels of one roster and one recipe. It is made beforehand, and only the engine's thread runs it."""

    def __init__(
        self, roster: Roster, layout: Layout, recipe: Recipe, chosen: Chosen, heard: Mapping[Sink, Share]
    ) -> None:
        self.recipe, self._layout = recipe, layout
        self.channels: list[tuple[Group, AudioSettings]] = []
        ids, centers, revisions, rows, tones = list[str](), list[float](), list[int](), list[int](), list[int]()
        for name, members in chosen:
            track, settings = roster.tracks[name], layout.audio[name]
            self.channels += [(track.group, settings)] * len(members)
            ids += map(track.group.channel_id, members)
            centers += track.group.centers(members)
            revisions += track.revisions[members].tolist()
            rows += (roster.leaf.channels[name].start + np.searchsorted(track.members, members)).tolist()
            tones += [tone_number(settings)] * len(members)
        surroundings = Surroundings(layout.span, [(roster.tracks[name].group, members) for name, members in chosen])
        self.voices = Voices(recipe, surroundings, tones)
        every_member = [member for _, members in chosen for member in members]
        self.cast = Cast(ids, centers, revisions, recipe.audio_rate, self.voices.chain.delay, heard, every_member)
        self._rows = np.array(rows)
        self.news = np.zeros(len(rows), np.uint16)
        """The flags that each channel's next sound must carry."""

    def sing(self, batch: Batch, events: EventBus) -> Iterator[Sound]:
        low, high = self._rows.searchsorted((batch.rows.start, batch.rows.stop)).tolist()
        places, rows = np.arange(low, high), self._rows[low:high] - batch.rows.start
        if not len(places):
            return
        if not batch.samples.size:
            yield from self.end(places, batch.ring, events, "ended", int(batch.index * self.voices.chain.ratio))
            return
        broken = places[(self.voices.next[places] >= 0) & (self.voices.next[places] != batch.index)]
        yield from self._pause(broken, batch.ring, events)
        self.news[broken] |= np.uint16(Flag.LOST)
        if batch.flags is not None:
            self.news[places] |= batch.flags[rows]
        samples = batch.samples if len(rows) == len(batch.samples) else batch.samples[rows]
        for speech in self.voices.process(places, samples, batch.index, batch.glances):
            yield self._sound(places, speech, batch.ring, events)

    def end(self, places: Places, ring: Ring, events: EventBus, reason: str, index: int = 0) -> list[Sound]:
        """All that these channels still hold. Only the reason "ended" tells sinks that no more will come."""
        sounds, stops = list(self._pause(places, ring, events)), np.full(len(self.news), index)
        calls = self.voices.hang_up(places)
        unfinished = {call.place: self._tell(call, ring, events, reason) for call in calls}
        for number, sound in reversed(list(enumerate(sounds))):
            mentions = list(sound.mentions)
            stops[sound.places] = np.maximum(stops[sound.places], sound.index + sound.samples.shape[1])
            for piece in sound.pieces[::-1] if unfinished else ():
                if (place := int(sound.places[piece[ROW]])) in unfinished:
                    piece[FLAGS] |= Flag.LAST
                    mentions.append(unfinished.pop(place))
            sounds[number] = replace(sound, mentions=mentions)
        for stop in np.unique(stops[places]).tolist() if reason == "ended" else ():
            ending = places[stops[places] == stop]
            nothing, pieces = np.zeros((len(ending), 0), np.int16), np.zeros((0, PIECE_FIELDS), np.int64)
            flags = self.news[ending] | np.uint16(Flag.ENDED)
            sounds.append(Sound(self.cast, ending, nothing, stop, np.full(len(ending), stop), flags, pieces, ring))
        return sounds

    def _pause(self, places: Places, ring: Ring, events: EventBus) -> Iterator[Sound]:
        positions = self.voices.next[places]
        for position in np.unique(positions[positions >= 0]) if len(places) else ():
            together = places[positions == position]
            for speech in self.voices.pause(together):
                yield self._sound(together, speech, ring, events)

    def _sound(self, places: Places, speech: Speech, ring: Ring, events: EventBus) -> Sound:
        told = [self._tell(call, ring, events, "quiet") for call in speech.calls]
        # A stream that has only just begun keeps its news until it has samples.
        flags = self.news[places] * (speech.firsts < speech.first + speech.samples.shape[1])
        self.news[places] ^= flags
        return Sound(self.cast, places, speech.samples, speech.first, speech.firsts, flags, speech.pieces, ring, told)

    def _tell(self, call: HeardCall, ring: Ring, events: EventBus, reason: str) -> Mention:
        cast, channel, index = self.cast, self.cast.ids[call.place], call.start if call.opens else call.end
        power_db, floor_db = decibels(np.array([call.power, call.floor])).tolist()
        told: dict[str, object] = {"channel": channel, "center": cast.centers[call.place]}
        if (label := self._layout.label(channel)) is not None:
            told["label"] = label
        told |= {"index": index, "power_db": power_db, "floor_db": floor_db}
        told |= (tone := tone_name(call.tone, self.channels[call.place][1]))
        if not call.opens:
            told |= {"seconds": round(float((call.end - call.start) / cast.rate), 3), "reason": reason}
        events.emit("open" if call.opens else "close", ring.time_ns(index, cast.rate), **told)
        return Mention(call.place, call.start, power_db, tone)


class Studio:
    """The choirs of one program. A channel keeps its state while its recipe stays and it hears much the same."""

    def __init__(
        self,
        layout: Layout,
        rosters: Sequence[Roster],
        heard: Mapping[Sink, Share],
        wanted: Share,
        old: "Studio | None",
    ) -> None:
        self.choirs: dict[Roster, list[Choir]] = {}
        for roster in rosters:
            alike: dict[Recipe, Chosen] = {}
            for name in (name for name in roster.leaf.channels if name in wanted):
                recipe = Recipe.of(roster.tracks[name].group, layout.audio[name])
                alike.setdefault(recipe, []).append((name, sorted(wanted[name])))
            self.choirs[roster] = [Choir(roster, layout, recipe, chosen, heard) for recipe, chosen in alike.items()]
        self._all = [choir for choirs in self.choirs.values() for choir in choirs]
        self.has_squelch = any(choir.recipe.squelch for choir in self._all)
        self._homes = {channel: (choir, place) for choir in self._all for place, channel in enumerate(choir.cast.ids)}
        self._going_on: dict[tuple[Choir, Choir], list[tuple[int, int]]] = {}
        self._changed: dict[Choir, list[int]] = {}
        for channel, (before, there) in old._homes.items() if old else ():
            if channel in self._homes:
                self._link(before, there, *self._homes[channel])

    def sing(self, batches: Sequence[Batch], events: EventBus) -> list[Sound]:
        choirs = self.choirs
        return [
            sound for each in batches for choir in choirs.get(each.roster, ()) for sound in choir.sing(each, events)
        ]

    def hand_over(
        self, new: "Studio | None", layout: Layout, rings: tuple[Ring, Ring], events: EventBus
    ) -> list[Sound]:
        """Give `new` the channels that go on in `layout`, and return the last sounds of the others."""
        leaving = {choir: np.ones(len(choir.news), bool) for choir in self._all}
        for (before, choir), pairs in new._going_on.items() if new else ():
            theirs, places = np.array(pairs).T
            if rings[0] is rings[1]:
                choir.voices.inherit(places, before.voices, theirs)
                choir.news[places], leaving[before][theirs] = before.news[theirs], False
            else:
                choir.news[places] = Flag.CHANGED
        if new:
            for choir, changed in new._changed.items():
                choir.news[changed] |= np.uint16(Flag.CHANGED)
            # Or each studio would keep all those before it.
            new._going_on = {}
        sounds = []
        for choir, left in leaving.items():
            reasons: dict[str, list[int]] = {}
            for place in np.flatnonzero(left).tolist():
                reasons.setdefault(_why_left(choir.cast.ids[place], new, layout), []).append(place)
            for reason, gone in reasons.items():
                sounds += choir.end(np.array(gone), rings[0], events, reason)
        return sounds

    def _link(self, before: Choir, there: int, choir: Choir, place: int) -> None:
        (old, old_settings), (group, settings) = before.channels[there], choir.channels[place]
        moved = abs(before.cast.centers[there] - choir.cast.centers[place])
        if before.recipe == choir.recipe and (
            old is group or (moved < group.bandwidth and old.gain_db == group.gain_db)
        ):
            self._going_on.setdefault((before, choir), []).append((there, place))
        if before.recipe != choir.recipe or (old_settings is not settings and old_settings != settings):
            self._changed.setdefault(choir, []).append(place)


def _why_left(channel: str, new: Studio | None, layout: Layout) -> str:
    if not (layout.find_channel(channel) and channel.partition("/")[0] in layout.audio):
        return "ended"
    return "changed" if new and channel in new._homes else "unheard"
