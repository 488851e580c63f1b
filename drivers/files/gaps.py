"""Samples that a recording leaves out, by cause."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Gap:
    lost: int = 0
    paused: int = 0
    """Left out by a squelch."""
    unexplained: int = 0
    """Lost or paused: the file does not say which."""

    @property
    def samples(self) -> int:
        return self.lost + self.paused + self.unexplained

    def __bool__(self) -> bool:
        return bool(self.samples)

    def __add__(self, other: "Gap") -> "Gap":
        return Gap(self.lost + other.lost, self.paused + other.paused, self.unexplained + other.unexplained)

    def __sub__(self, other: "Gap") -> "Gap":
        return Gap(self.lost - other.lost, self.paused - other.paused, self.unexplained - other.unexplained)

    def scaled_to(self, samples: int) -> "Gap":
        """The same causes in the same shares. A loss is never rounded away, and what has no cause is lost."""
        if not self:
            return Gap(lost=samples)
        lost = -(-samples * self.lost // self.samples)
        paused = self.paused and (samples - lost) * self.paused // (self.paused + self.unexplained)
        return Gap(lost, paused, samples - lost - paused)


NO_GAP = Gap()
