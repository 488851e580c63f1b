"""Audio that the last run of the service left unfinished."""

import logging
import os

from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.sound.finishing import ENCODED, LONG_FILES, Errand
from chanbank.service.outputs.recording.sound.spool import FOLDER, SUFFIX

log = logging.getLogger(__name__)


def recover(archive: Archive, shelf: Shelf) -> None:
    """It only lists the work, which another thread then does."""
    folder = shelf.path / FOLDER
    if folder.is_symlink() or not folder.is_dir():
        return
    with os.scandir(folder) as found:
        paths = [folder / entry.name for entry in found if entry.is_file(follow_symlinks=False)]
    spools = sorted({path.with_suffix(SUFFIX) for path in paths if path.suffix in (SUFFIX, *ENCODED)})
    if spools:
        log.info("recording %s: finishing %d audio files from before", shelf.name, len(spools))
    for spool in spools:
        LONG_FILES.submit(Errand(archive, shelf, spool))
