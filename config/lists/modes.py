"""What a list's Mode column means."""

import re
from fractions import Fraction

from chanbank.config.lists.names import unaccented

# In Hz, for each of CHIRP's modes: 0.8 of its usual channel spacing, as a bank would have.
_MODES_BY_WIDTH = {
    200_000: "WFM",
    20_000: "FM AUTO DIG PKT FSK FSKR",
    10_000: "NFM FMN AM DV DN DMR P25",
    # These keep both sidebands, since a list gives the frequency on the dial.
    6_400: "NAM USB LSB CW CWR NCW NCWR RTTY RTTYR",
}
MODE_WIDTHS = {mode: width for width, modes in _MODES_BY_WIDTH.items() for mode in modes.split()}

_SPELLINGS = {
    "am": "AM NAM AMN AMNARROW NARROWAM WAM AMW SAM AMSYNC",
    "nfm": "FM NFM FMN NBFM FMNARROW NARROWFM",
    "wfm": "WFM FMW FMB WBFM WIDEFM WFMMONO WFMSTEREO WFMOIRT",
    "usb": "USB",
    "lsb": "LSB",
    "cw": "CW CWR NCW NCWR CWL CWU",
}
_AUDIO_MODES = {spelling: mode for mode, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BANDS = {"wfm": (76_000_000, 108_000_000), "am": (108_000_000, 137_000_000)}
# Other programs' modes, once they are spelled without gaps. RadioReference ends an encrypted one with E.
_OTHER_WIDTHS = {
    r"(P(ROJECT)?25|DMR|NXDN|DPMR|MOTOTRBO|TRBO)(48|96|P[12])?E?|DSTAR|YSF|C4FM|FUSION|VW|DR|M17|DSB": 10_000,
    r"FME|TELM|TETRA|EDACS|LTR|POCSAG": 20_000,
    r"APT": 40_000,
    r"SSB|[LU]SBD(ATA)?|DATA[LU]SB|RTTY[LU]SB": 6_400,
}


def mode_width(cell: str) -> int | None:
    spelling = _spelling(cell)
    others = (width for pattern, width in _OTHER_WIDTHS.items() if re.fullmatch(pattern, spelling))
    return MODE_WIDTHS.get(spelling) or MODE_WIDTHS.get(_AUDIO_MODES.get(spelling, "").upper()) or next(others, None)


def audio_mode(cell: str, center: Fraction) -> str | None:
    """A radio that is set to Auto goes by the band."""
    spelling = _spelling(cell)
    if spelling == "AUTO":
        return next((mode for mode, (low, high) in _BANDS.items() if low <= center < high), "nfm")
    return _AUDIO_MODES.get(spelling)


def _spelling(cell: str) -> str:
    return re.sub(r"[\W_]", "", unaccented(cell).upper())
