"""What lies between the antenna and the radio's samples: a frequency converter, and swapped I and Q."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Converter:
    offset: Fraction = Fraction(0)
    high_side: bool = False
    invert: bool = False

    @property
    def shifts(self) -> bool:
        return bool(self.offset)

    @property
    def mirrors(self) -> bool:
        """The radio's complex samples have their spectrum upside down."""
        return self.high_side != self.invert

    def to_radio(self, frequency: Fraction) -> Fraction:
        return self.offset - frequency if self.high_side else frequency - self.offset

    def to_antenna(self, frequency: Fraction) -> Fraction:
        return self.offset - frequency if self.high_side else frequency + self.offset


DIRECT = Converter()
"""The antenna feeds the radio."""
