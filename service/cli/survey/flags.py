"""The settings of `chanbank survey`. They are checked before the slow imports."""

from collections.abc import Iterable

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.source import SourceSettings
from chanbank.config.survey import SurveySettings

# A file waits, so it needs only a bound on memory and on the disk.
_FOR_FILES = {"most_captures": 1024, "capture_seconds": 86_400}


def survey_settings(
    assignments: Iterable[str], resolution: str | None, threshold_db: float | None
) -> tuple[SourceSettings, SurveySettings]:
    flags = {
        key: value
        for key, value in {"resolution": resolution, "threshold_db": threshold_db}.items()
        if value is not None
    }
    try:
        SurveySettings.parse(flags)
    except PlanError as error:
        raise PlanError(error.reason, f"--{error.field.replace('_', '-')}") from None
    plan = load_plan({"server": {"recordings_dir": ".", "survey": _FOR_FILES | flags}}, assignments)
    return plan.source, plan.server.survey or SurveySettings()
