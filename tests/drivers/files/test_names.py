import pytest

from chanbank.drivers.files.names import read_name
from chanbank.drivers.files.times import to_iso


@pytest.mark.parametrize(
    ("name", "format", "rate", "center"),
    [
        ("g001_433.92M_250k.cu8", "cu8", 250_000, 433_920_000),
        ("tech433_433.92m_12.5K.CS16", "cs16", 12_500, 433_920_000),
        ("x_5.8GHz_2.4Msps.cf32", "cf32", 2_400_000, 5_800_000_000),
        ("x_7100kHz_48000sps.ri16_be", "ri16_be", 48_000, 7_100_000),
        ("x.433,92M.250k.cs8.bin", "cs8", 250_000, 433_920_000),
        ("gfile001.data", "cu8", None, None),
        ("gqrx_20240102_030405_145500000_1800000_fc.raw", "cf32", 1_800_000, 145_500_000),
        ("RTL-SDR-20240102_030405-433_92MHz-2_5MSps-1MHz.complex16s", "cs8", 2_500_000, 433_920_000),
        ("HackRF-20240102_030405-2_4GHz-500KSps.complex32u", "cu16", 500_000, 2_400_000_000),
        ("2024-01-02_03-04-05_1024000SPS_137900000Hz.s16", "cs16", 1_024_000, 137_900_000),
        ("2024-01-02_03-04-05-250_6000000SPS_1701300000Hz.f32", "cf32", 6_000_000, 1_701_300_000),
        ("2024-01-02_03-04-05_6000000SPS_1701300000Hz.cs8", "cs8", 6_000_000, 1_701_300_000),
        ("voice_48000sps.s16", None, 48_000, None),
        ("name-f4.339200e+08-s2.048000e+06-t20240102030405.cfile", "cf32", 2_048_000, 433_920_000),
        ("test-f1-s2.cfile", "cf32", None, None),
        ("sigdigger_20240102_030405Z_2560000_433500000_float32_iq.raw", "cf32", 2_560_000, 433_500_000),
        ("sigdigger_250000_0_float32_iq.raw", "cf32", 250_000, 0),
        ("a.complex", "cf32", None, None),
        ("a.complex16u", "cu8", None, None),
        ("a.complex32s", "cs16", None, None),
        ("a.raw", None, None, None),
        ("a3f9k_0k.iq", None, None, None),
    ],
)
def test_raw_names(name, format, rate, center):
    hints = read_name(name, has_header=False)
    assert (hints.format, hints.rate, hints.center, hints.doubts) == (format, rate, center, {})


@pytest.mark.parametrize(
    ("name", "center", "utc"),
    [
        ("SDRSharp_20240102_030405Z_7100kHz_IQ.wav", 7_100_000, True),
        ("SDRSharp_20240102_030405Z_5800000001Hz_IQ.wav", 5_800_000_001, True),
        ("baseband_145500000Hz_03-04-05_02-01-2024.wav", 145_500_000, False),
        ("HDSDR_20240102_030405Z_7100kHz_RF.wav", 7_100_000, True),
        ("SDRuno_20240102_030405Z_1100kHz.wav", 1_100_000, True),
        ("SDRconnect_IQ_20240102_030405_7100000HZ.wav", 7_100_000, False),
        ("HackRF_20240102_030405Z_433920kHz_IQ.wav", 433_920_000, False),
        ("20240102T030405Z_77500_iq.wav", 77_500, True),
        ("20240102T030405Z_77500_A_B_iq.wav", 77_500, True),
        ("rec_2024-01-02T03_04_05_000.wav", None, True),
        ("2024-01-02_03-04-05_1024000SPS_137900000Hz.wav", 137_900_000, True),
        ("20240102_030405_453850000_County_800MHz_Control_7_baseband.wav", 453_850_000, False),
        ("AIRSPY_851000000_baseband_20240102_030405.wav", 851_000_000, False),
        ("door_433920kHz.wav", 433_920_000, False),
        ("contest_40m.wav", None, False),
        ("SDRuno_20241302_030405Z.wav", None, False),
    ],
)
def test_wav_names(name, center, utc):
    hints = read_name(name, has_header=True)
    assert hints.center == center
    assert (hints.start_time_ns and to_iso(hints.start_time_ns)) == ("2024-01-02T03:04:05.000000Z" if utc else None)


def test_kilohertz_that_may_be_a_rate_is_set_aside():
    hints = read_name("model_16b_1050kHz.wav", has_header=True)
    assert (hints.rate, hints.center) == (None, None)
    assert "1050kHz" in hints.doubts["center"]


def test_the_last_of_two_figures_is_taken_with_a_doubt():
    hints = read_name("x_100M_2.4M.cu8", has_header=False)
    assert hints.center == 2_400_000
    assert "100 MHz or 2.4 MHz" in hints.doubts["center"]


def test_satdump_with_decimals_in_its_centre():
    hints = read_name("2024-01-02_03-04-05_1024000SPS_137000000.000000Hz.s16", has_header=False)
    assert (hints.format, hints.rate, hints.center) == ("cs16", 1_024_000, 137_000_000)
    assert to_iso(hints.start_time_ns) == "2024-01-02T03:04:05.000000Z"
