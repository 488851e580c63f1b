"""The flags of `chanbank tap`, checked against each other."""

from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.drivers.zmq.wire import private_channel
from chanbank.service.cli.options import hertz_of, width_of
from chanbank.service.cli.tapping.output import Form

_MOST_GAIN_DB = 200


def output_form(
    format_name: str | None, gain: str, demodulation: str | None, audio_rate: str | None, audio: bool = False
) -> Form:
    if audio:
        for flag, value in (("--format", format_name), ("--demod", demodulation), ("--audio-rate", audio_rate)):
            if value is not None:
                raise PlanError("does not go with --audio, which writes the channel's `audio` as the plan has it", flag)
        return Form(gain_db=_gain_db(gain), audio=True)
    if demodulation and format_name:
        raise PlanError("does not go with --demod, which writes 16-bit audio", "--format")
    if audio_rate is not None and not demodulation:
        raise PlanError("needs --demod", "--audio-rate")
    return Form(format_name or "cf32", _gain_db(gain), demodulation, width_of("--audio-rate", audio_rate))


def channel_id(
    name: str | None, center: str | None, rate: str | None, bandwidth: str | None, audio_rate: Fraction | None
) -> str:
    """The channel to subscribe to: `name`, or a private tuner if there is a `center`."""
    at = None if center is None else hertz_of("--center", center)
    own_rate, width = width_of("--rate", rate), width_of("--bandwidth", bandwidth)
    if at is None:
        if own_rate or width:
            raise PlanError(
                "needs --center; a channel of the plan has its own", "--rate" if own_rate else "--bandwidth"
            )
        if not name:
            raise PlanError("name a channel, such as band/7, or make one with --center and --rate")
        return name
    if not own_rate:
        least = width * Fraction(5, 4) if width else Fraction(0)
        own_rate = max(least, audio_rate or least)
    if not own_rate:
        raise PlanError("needs --rate, --bandwidth or --audio-rate", "--center")
    return private_channel(at, own_rate, width)


def _gain_db(text: str) -> float | None:
    if text.lower() == "auto":
        return None
    try:
        if abs(gain := float(text.lower().removesuffix("db"))) <= _MOST_GAIN_DB:
            return gain
    except ValueError:
        pass
    raise PlanError(f"must be auto, or from -{_MOST_GAIN_DB} to {_MOST_GAIN_DB} dB, not {text[:80]!r}", "--gain")
