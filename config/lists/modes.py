"""The bandwidth in Hz for each of CHIRP's modes: 0.8 of its usual channel spacing, as a bank would have."""

_MODES_BY_WIDTH = {
    200_000: "WFM",
    20_000: "FM AUTO DIG PKT FSK FSKR",
    10_000: "NFM FMN AM DV DN DMR P25",
    # These keep both sidebands, since a list gives the frequency on the dial.
    6_400: "NAM USB LSB CW CWR NCW NCWR RTTY RTTYR",
}
MODE_WIDTHS = {mode: width for width, modes in _MODES_BY_WIDTH.items() for mode in modes.split()}
