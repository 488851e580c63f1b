"""The dongle that one rtl_tcp client believes it has."""

from fractions import Fraction

from chanbank.drivers.rtl_sdr import R820T_GAINS
from chanbank.drivers.rtl_tcp.gain import ManualGain
from chanbank.drivers.rtl_tcp.protocol import COMMAND, Command
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.levels import AutomaticGain

_MOST_GAIN_DB = 200


class Dongle:
    """Follows a client's commands. Those that would touch the shared radio, such as ppm and bias, are ignored."""

    def __init__(self, center: Fraction | int, rate: int) -> None:
        self.center, self.rate = center, rate
        self._automatic: AutomaticGain | None = AutomaticGain()
        self._manual, self._gain_db = ManualGain(), 0.0
        self._unread = b""

    def obey(self, data: bytes) -> None:
        data = self._unread + data
        whole = len(data) - len(data) % COMMAND.size
        self._unread = data[whole:]
        for command, value in COMMAND.iter_unpack(data[:whole]):
            if command == Command.FREQUENCY:
                self.center = value
                self._automatic = self._automatic and AutomaticGain()
                self._manual = ManualGain()
            elif command == Command.RATE:
                self.rate, self._manual = value, ManualGain()
            elif command == Command.MANUAL_GAIN:
                self._automatic = None if value else self._automatic or AutomaticGain()
            elif command == Command.GAIN:
                tenths = value - 2**32 * (value >= 2**31)
                self._gain_db = max(-_MOST_GAIN_DB, min(_MOST_GAIN_DB, tenths / 10))
            elif command == Command.GAIN_INDEX and value < len(R820T_GAINS):
                self._gain_db = R820T_GAINS[value] / 10

    def gain(self, samples: Samples) -> float:
        """The factor for the next samples."""
        if self._automatic:
            return self._automatic.gain(samples, self.rate or 1)
        return self._manual.gain(samples, self.rate or 1, self._gain_db)
