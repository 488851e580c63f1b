"""Widths are frequencies, as in the other commands, or shares of the spacing."""

import pytest

from chanbank.config.errors import PlanError


@pytest.mark.parametrize(
    ("in_hertz", "in_spacings"),
    [
        ("--width 6k", "--paths 64"),
        (
            "--paths 8 --spacing 25k/3 --bandwidth 6kHz --stop-bandwidth 10000",
            "--paths 8 --width 0.72 --stop-width 1.2",
        ),
        ("--paths 8 --spacing 10k --width 0.6 --stop-width 11k", "--paths 8 --width 0.6 --stop-width 1.1"),
    ],
)
def test_a_width_in_hertz_is_its_share_of_the_spacing(design, in_hertz, in_spacings):
    assert design(f"response {in_hertz}") == design(f"response {in_spacings}")


def test_the_reply_gives_the_widths_in_hertz(printed):
    assert "A spacing is 7.5 kHz, so this passes 6 kHz and stops outside 9 kHz" in printed("response --width 6k")


def test_a_width_changes_a_plans_channel(design):
    assert design("response pmr446 --width 6k") == design("response pmr446 --set banks.pmr.bandwidth=6k")
    assert design("response pmr446 --width 6k") != design("response pmr446")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--paths 8 --width wide", "--width: "),
        ("--paths 8 --width nan", "--width: must be from"),
        ("--paths 8 --width 0", "--width: must be from"),
        ("--paths 8 --stop-width 9k", "--stop-width: in hertz needs --spacing"),
        ("--width 6k --stop-width 5k", "must be above the width, 6k"),
        ("pmr446 --width 0.8", "--width: with a plan, must have a unit"),
    ],
)
def test_a_width_that_cannot_be_used_is_refused(design, line, words):
    with pytest.raises(PlanError, match=words):
        design(f"response {line}")
