"""`design export`."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from chanbank.config.errors import PlanError
from chanbank.dsp.filters.taps import half_band_taps
from chanbank.dsp.sizing.coefficients import quantise, rounded
from chanbank.dsp.sizing.filters import polyphase
from chanbank.service.cli.design import subjects
from chanbank.service.cli.design.options import Choice, Order
from chanbank.service.cli.design.report import Report
from chanbank.service.cli.design.writing import as_coe, as_csv, as_npy, write_file

_COE_BITS = 16


def export(choice: Choice, path: Path, order: Order, bits: int | None, half_band: float | None) -> Report:
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".npy", ".coe"):
        raise PlanError("the name must end in .csv, .npy or .coe", "--out")
    bits = bits or (_COE_BITS if suffix == ".coe" else None)
    note = ""
    if half_band is None:
        design, note = subjects.one_filter(choice)
        taps, paths = design.taps, design.paths
        meets = design.mask.met_by((rounded(design, bits) if bits else design).taps)
    elif choice != Choice(attenuation=choice.attenuation):
        raise PlanError("exports the Hilbert stage's filter, and takes only --attenuation", "--half-band")
    else:
        taps, paths, meets = half_band_taps(half_band, subjects.stated_shape(choice).attenuation_db), 2, None
    words = quantise(taps, bits) if bits else None
    values: NDArray[Any] = words.integers if words else taps
    values = polyphase(values, paths) if order == "polyphase" else values
    about = f"{len(taps)} taps for {paths} paths, in {order} order"
    about += f", as {bits}-bit integers with a gain of {words.scale:.10g}" if words else ""
    write_file(path, as_coe(values, about) if suffix == ".coe" else (as_csv if suffix == ".csv" else as_npy)(values))
    data = {"file": str(path), "taps": len(taps), "paths": paths, "order": order, "bits": bits, "meets_mask": meets}
    warning = "They do not meet the mask; see `chanbank design bits`." if meets is False else ""
    return Report(data | {"gain": words.scale if words else 1}, [f"Wrote {path}: {about}.", warning], note=note)
