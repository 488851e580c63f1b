"""Finding columns by what their headings say."""

import functools
import re

from chanbank.config.lists.names import unaccented
from chanbank.config.lists.rows import ListRow


def headed(header: ListRow, pattern: str) -> list[int]:
    return [column for column, cell in enumerate(header.cells) if re.search(pattern, heading_words(cell))]


@functools.lru_cache(maxsize=1024)
def heading_words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unaccented(heading).lower()))
