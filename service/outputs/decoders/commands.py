"""A decoder's command: its program, its placeholders and its secrets."""

import os
import re
import shutil
from fractions import Fraction

from chanbank.config.decoders import PLACEHOLDER, DecoderSettings
from chanbank.config.errors import PlanError
from chanbank.config.text import printable

# Words are joined by NUL, which none of them holds.
_SECRETS = (
    re.compile(r"://[^/:@\0\s]*:([^/\0\s]+)@"),
    re.compile(r"(?:pass|password|passwd|token|secret|key)[\"']?[=:]\s*[\"']?([^,&\"'\0\s]+)", re.IGNORECASE),
    re.compile(r"[\0\s]--?[\w-]{0,32}(?:pass|password|passwd|token|secret|key)[\0\s]([^\0\s]+)", re.IGNORECASE),
)
_SHORTEST_SECRET = 4


class DecoderCommand:
    def __init__(self, name: str, settings: DecoderSettings) -> None:
        self.name, self.settings = name, settings
        written = settings.command[0]
        if not (found := shutil.which(written)):
            missing = "there is no program {}" + ("" if "/" in written else " on the PATH")
            reason = "{} is not an executable file" if "/" in written and os.path.exists(written) else missing
            raise PlanError(reason.format(printable(written, 200)), f"server.decoders.{name}.command")
        self.program = os.path.abspath(found)
        text = "\0".join([*settings.command, *settings.files.values()])
        secrets = {each for pattern in _SECRETS for each in pattern.findall(text) if len(each) >= _SHORTEST_SECRET}
        self._secrets = sorted(secrets, key=len, reverse=True)

    def words(self, channel: str, rate: Fraction, center: float, file: str = "") -> list[str]:
        hertz = round(center)
        values = {"channel": channel, "rate": str(round(rate)), "center": str(hertz), "file": file}
        values["center_mhz"] = f"{hertz / 1e6:.6f}".rstrip("0").rstrip(".")
        return [PLACEHOLDER.sub(lambda match: values[match[1]], word) for word in self.settings.command]

    def masked(self, text: str) -> str:
        """Without what looks like a password of the command. A program that is misused often repeats its arguments."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text
