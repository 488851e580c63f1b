"""The formats of channel lists. To add one, write its `ListReader` in a module here, and put it in `_READERS`."""

from chanbank.config.lists.entries import ListContents, ListFile, ListReader
from chanbank.config.lists.formats import (
    chirp,
    exported,
    gqrx,
    ourairports,
    portapack,
    radioreference,
    rt_systems,
    sdrangel,
    sdrpp,
    sdrsharp,
)
from chanbank.config.lists.sheets import sheet_listing, sheet_of

# Those that ask for the file's table come last, since that refuses what is not CSV.
_READERS: tuple[ListReader, ...] = (
    sdrsharp.read,
    sdrpp.read,
    exported.read,
    portapack.read,
    gqrx.read,
    chirp.read,
    sdrangel.read,
    radioreference.read_sites,
    radioreference.read_channels,
    rt_systems.read,
    ourairports.read,
)


def read_listing(file: ListFile) -> ListContents:
    """A file's content tells its format, whatever its name. One that no program claims is someone's own table."""
    return next(filter(None, (read(file) for read in _READERS)), None) or sheet_listing(file, sheet_of(file))
