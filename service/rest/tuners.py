"""The plan's tuners, each by its name."""

from chanbank.config.plan import Tuner
from chanbank.service.layout import summary
from chanbank.service.rest import models
from chanbank.service.rest.tables import table_router


class ListedTuner(Tuner):
    resolved: summary.TunerSummary


class TunerList(summary.Reply):
    tuners: dict[str, ListedTuner]
    revision: int


router = table_router("tuners", Tuner, models.TunerReply, TunerList, summary.summarise_tuner)
