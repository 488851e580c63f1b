"""What `split` hands its channels to."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Self

from chanbank.drivers.files.gaps import Gap
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.layout.channelizer import Outputs

Members = Mapping[str, list[int]]
"""Those of each bank and tuner that are to be written, in ascending order."""


class SplitWriter:
    """It is entered at the part's first sample, and makes no file before that. Leaving it finishes the files."""

    margins = Fraction(0), Fraction(0)
    """Seconds of each channel that it needs before the part, and after it."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """After an exception, what is written stays true, and says that it is partial."""

    def see(self, samples: Samples, index: int) -> None:
        """The source's next samples, before the outputs that they complete."""

    def skip(self, gap: Gap) -> None:
        """The source has this gap after the outputs so far."""

    def write(self, indices: Mapping[str, int], outputs: Outputs) -> None:
        """The next outputs of each bank and tuner, with the index of their first. They may reach beyond the part."""

    def remark(self) -> str:
        """What to add to the line that says what was written."""
        return ""
