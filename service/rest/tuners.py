"""The plan's tuners, each by its name."""

from chanbank.config.plan import Tuner
from chanbank.service.layout import summary
from chanbank.service.rest import models
from chanbank.service.rest.tables import table_router

router = table_router("tuners", Tuner, models.TunerReply, summary.summarise_tuner)
