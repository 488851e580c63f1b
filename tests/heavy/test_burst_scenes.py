"""The finder's rates of misses and of false bursts. BURST_SCENES and NOISE_SECONDS make the runs longer."""

import os
from fractions import Fraction

from chanbank.config.survey import SurveySettings
from chanbank.dsp.processors.survey.finder import BurstFinder
from support.bursts import Band, Sent, crowd

SCENES, NOISE_SECONDS = int(os.environ.get("BURST_SCENES", 6)), int(os.environ.get("NOISE_SECONDS", 30))
SOURCES = [{"slope_db": 12}, {"zone": 2, "rate": 4_000_000, "slope_db": -8}, {}, {"zone": 1, "rate": 4_000_000}]


def survey(band):
    settings = SurveySettings()
    return band.survey(BurstFinder(band.span, Fraction(settings.resolution), settings.threshold_db))


def test_99_in_100_bursts_are_found_exactly_once():
    sent, faults = 0, []
    for seed in range(1000, 1000 + SCENES):
        band = crowd(seed, 3, 60, longest=1, **SOURCES[seed % len(SOURCES)])
        wrong, stray = band.score(survey(band))
        sent, faults = sent + len(band.sent), faults + wrong + stray
    print(f"{len(faults)} faults in {sent} bursts", *faults, sep="\n")
    assert sent > 50 * SCENES
    assert len(faults) <= sent / 100


def test_bursts_of_ten_seconds_stay_whole():
    sent = [Sent(0, 10, -250e3, 500e3, 10), Sent(0.3, 10, 200e3, 2e3, 10), Sent(0.2, 10, 230e3, 10e3, 60, "psk")]
    band = Band(10.5, [*sent, Sent(0.4, 10, 400e3, 2e3, 10, "tone")], rate=1_200_000, seed=1000, slope_db=6)
    assert band.score(survey(band)) == ([], [])


def test_noise_gives_at_most_one_false_burst_in_an_hour():
    found = survey(Band(NOISE_SECONDS, seed=1000))
    print(f"{len(found)} false bursts in {NOISE_SECONDS} s", *found, sep="\n")
    assert len(found) <= NOISE_SECONDS // 3600
