"""The only code that deletes finished files. The catalogue proposes each, and the file itself has the last word."""

import contextlib
import math
import time
from dataclasses import replace

from chanbank.service.outputs.archive import disk
from chanbank.service.outputs.archive.claims import Claim
from chanbank.service.outputs.archive.quota import Quota
from chanbank.service.outputs.archive.rows import FileRow
from chanbank.service.outputs.archive.stocktaking import Stocktaking


class Retention:
    def __init__(self, quota: Quota) -> None:
        self._quota = quota
        self.deleted = dict.fromkeys(("keep_seconds", "keep_bytes", "request"), 0)

    def enforce(self, stock: Stocktaking, claim: Claim, seconds: float) -> bool:
        """Delete what is past the claim's limits, for up to `seconds`. Returns whether there is more."""
        if not (claim.has_limits and stock.trusts(claim.shelf)):
            return False
        catalogue, deadline = stock.catalogue, time.monotonic() + seconds
        while oldest := catalogue.oldest(claim.shelf):
            (row, born), spent = oldest, claim.spent
            room = (claim.keep_bytes or math.inf) - catalogue.own_bytes(claim.shelf) - claim.writing
            if room >= 0 and catalogue.clock.now() - born <= (claim.keep_seconds or math.inf) * 1e9:
                claim.allowed = spent + room
                break
            try:
                self.delete(stock, row, "keep_bytes" if room < 0 else "keep_seconds")
            except OSError as error:
                stock.complain(claim.shelf, "delete a file", error)
                # It is set aside until the next stocktaking, and no newer file goes in its place.
                catalogue.put(replace(row, own=False, signature=""), born)
            if time.monotonic() > deadline:
                return True
        return False

    def delete(self, stock: Stocktaking, row: FileRow, cause: str) -> bool:
        """Returns whether it was still the file that the row tells of. It raises OSError if that cannot be deleted."""
        spot = row.spot
        with contextlib.suppress(FileNotFoundError), disk.opened(spot.shelf, spot.folder) as folders:
            found = stock.refresh(spot, folders[-1])
            if not (found and found.id == row.id and (found.listed if cause == "request" else found.own)):
                return False
            disk.remove(found, folders)
            self._quota.spend(-found.bytes)
            self.deleted[cause] += 1
            stock.catalogue.drop(spot)
            return True
        stock.catalogue.drop(spot)
        return False
