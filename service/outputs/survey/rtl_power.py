"""A survey's rows as the CSV of rtl_power, which its plotting tools read."""

import datetime
import math
from collections.abc import Iterable, Iterator

from chanbank.dsp.stages.spectrum import seen_decibels
from chanbank.service.outputs.survey.records import SurveyRow

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def csv_lines(rows: Iterable[SurveyRow], peak: bool = False) -> Iterator[str]:
    """`date, time, Hz low, Hz high, Hz step, samples, dB, dB, ...` of the mean, or of the peak as with `rtl_power -P`.

    As there, value k lies at low + k x step, and the last is given twice, so that one lies at high. The time is the
    row's start, in UTC. A row that was not observed has no line, and a bin that was not is `nan`.
    """
    for row in rows:
        if not row.sighting.samples:
            continue
        axis, power = row.sighting.axis, row.sighting.peak if peak else row.sighting.mean
        levels = seen_decibels(power).tolist()
        # Readers count columns from these three. With rtl_power's two decimals they would drift off a wide row's bins.
        low, step = round(axis.first), round(axis.bin_width, 6)
        high = math.ceil(low + axis.bins * step)
        time = _EPOCH + datetime.timedelta(seconds=row.start_ns // 10**9)
        values = ", %.2f" * (axis.bins + 1) % (*levels, levels[-1])
        yield f"{time:%Y-%m-%d, %H:%M:%S}, {low}, {high}, {step:.6f}, {row.sighting.samples}{values}\n"
