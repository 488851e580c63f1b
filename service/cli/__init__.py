"""Every command. `app` declares them, and each has a module that is imported only when it runs."""

from chanbank.service.cli.app import main

__all__ = ["main"]
