"""Facts of the RTL-SDR's hardware, which is reached both through SoapySDR and through rtl_tcp."""

R820T_GAINS = (
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)
"""Tenths of a dB. Asked for another gain, the R820T and R828D tuners take the next higher one."""
RATES = (225_001, 300_000), (900_001, 3_200_000)
