"""The plan's banks, each by its name."""

from chanbank.config.plan import Bank
from chanbank.service.layout import summary
from chanbank.service.rest import models
from chanbank.service.rest.tables import table_router


class ListedBank(Bank):
    resolved: summary.BankSummary


class BankList(summary.Reply):
    banks: dict[str, ListedBank]
    revision: int


router = table_router("banks", Bank, models.BankReply, BankList, summary.summarise_bank)
