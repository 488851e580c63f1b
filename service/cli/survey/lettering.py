"""Just enough letters, 5 dots by 7, to label a picture with no font installed."""

import numpy as np
from numpy.typing import NDArray

# Each digit in base 32 is a row of dots, from the top.
_GLYPHS = {
    "0": "ehjlphe", "1": "4c4444e", "2": "eh1248v", "3": "v2421he", "4": "26aiv22",
    "5": "vgu11he", "6": "68guhhe", "7": "v124888", "8": "ehhehhe", "9": "ehhf12c",
    " ": "0000000", ".": "00000cc", "-": "000v000", "(": "2488842", ")": "8422248",
    "B": "uhhuhhu", "F": "vgguggg", "H": "hhhvhhh", "M": "hrllhhh", "P": "uhhuggg", "S": "fgge11u", "T": "v444444",
    "a": "00e1fhf", "c": "00egghe", "d": "11djhhf", "e": "00ehvge", "i": "40c444e", "k": "ggikoki", "m": "00qllhh",
    "n": "00mphhh", "q": "00fhf11", "r": "00mpggg", "s": "00fge1u", "u": "00hhhjd", "y": "00hhf1e", "z": "00v248v",
}  # fmt: skip


def lettered(text: str, scale: int) -> NDArray[np.bool_]:
    """The dots [row, column] that are inked."""
    rows = np.array([[int(digit, 32) for digit in _GLYPHS[letter]] for letter in text]).T
    dots: NDArray[np.bool_] = (rows[:, :, None] >> np.arange(5, -1, -1) & 1).reshape(7, -1).astype(bool)
    return dots.repeat(scale, 0).repeat(scale, 1)
