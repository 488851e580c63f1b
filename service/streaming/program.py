"""A program: all that the engine runs, built beforehand on another thread and never changed."""

import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from chanbank.config.resolve import Group
from chanbank.dsp.graph.graph import Graph
from chanbank.dsp.graph.route import Route
from chanbank.dsp.processors.glances import Lookout
from chanbank.service.layout.layout import Layout
from chanbank.service.streaming.batches import Roster, Share, Sink, Track, union_of

if TYPE_CHECKING:
    from chanbank.service.streaming.studio import Studio


class Program:
    """The channels of `layout` that the sinks want. Their rows are numbered through all the rosters in turn."""

    def __init__(
        self, layout: Layout, sinks: Iterable[Sink] = (), previous: "Program | None" = None, ended: bool = False
    ) -> None:
        self.layout = layout
        shares: dict[Sink, Share] = {}
        heard: dict[Sink, Share] = {}
        for sink in sinks:
            if share := sink.share(layout, ended):
                shares[sink] = share
            if layout.audio and union_of([share := sink.audio_share(layout, ended)]).keys() & layout.audio.keys():
                heard[sink] = share
        self.sinks = [*(shares | heard)]
        """Those that consume anything."""
        voiced = {name: members for name, members in union_of(heard.values()).items() if name in layout.audio}
        wanted = union_of([voiced, *shares.values()])
        before = previous.tracks if previous else {}
        self.tracks: dict[str, Track] = {
            name: _track(route, sorted(wanted.get(name, ())), before.get(name), layout.revision)
            for name, route in layout.routes.items()
        }
        demands = (track.demand for track in self.tracks.values() if track.members)
        self.graph: Graph = Graph(demands, previous.graph if previous else None)
        self.rosters: list[Roster] = []
        self.rows: dict[str, range] = {}
        """Of each bank or tuner that is consumed."""
        self.size = 0
        for leaf in self.graph.leaves:
            tracks = {name: self.tracks[name] for name in leaf.channels}
            self.rosters.append(Roster(leaf, layout.span.rate / leaf.ratio, tracks, shares))
            self.rows |= {
                name: range(self.size + rows.start, self.size + rows.stop) for name, rows in leaf.channels.items()
            }
            self.size += len(leaf.sources)
            # So that the engine does not work it out.
            leaf.reach  # noqa: B018
        self.studio: Studio | None = None
        if layout.audio:
            # Only now, since it loads kernels of its own.
            from chanbank.service.streaming import studio

            self.studio = studio.Studio(layout, self.rosters, heard, voiced, previous.studio if previous else None)
        squelches = (sink.has_squelch(share) for sink, share in shares.items())
        self.lookout: Lookout | None = None
        """Takes glances at the band, while any squelch is running."""
        if any(squelches) or (self.studio and self.studio.has_squelch):
            # Here, so that no sink's thread has to wait for its kernels.
            importlib.import_module("chanbank.dsp.processors.squelch")
            self.lookout = (previous.lookout if previous and previous.layout.span == layout.span else None) or Lookout(
                layout.span
            )


def _track(route: Route, members: list[int], old: Track | None, revision: int) -> Track:
    if old and old.route is route:
        return old if old.members == members else Track(route, old.revisions, members)
    revisions = np.full(route.group.count, revision, np.uint32)
    if old and (same := unchanged_members(route.group, old.group)):
        shift = route.group.first_id - old.group.first_id
        revisions[same.start : same.stop] = old.revisions[same.start + shift : same.stop + shift]
    return Track(route, revisions, members)


def unchanged_members(new: Group, old: Group) -> range:
    """The members of `new` that have the same id, centre and mask as in `old`."""
    shared = new.shared_members(old)
    if not shared or old.shape != new.shape:
        return range(0)
    # Two rasters agree everywhere, at one channel, or nowhere.
    apart = old.center(shared[0] + new.first_id - old.first_id) - new.center(shared[0])
    if old.spacing == new.spacing:
        return range(0) if apart else shared
    meeting = apart / (new.spacing - old.spacing)
    return shared[int(meeting) : int(meeting) + 1] if meeting.denominator == 1 and meeting >= 0 else range(0)
