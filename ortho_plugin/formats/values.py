"""Named values picked out of loosely structured text, with errors that name the file and the key."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from ..errors import OrthoError
from ..words import counted

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"


def numbers_in(text: str) -> list[float]:
    """Every number. A comma between digits is a decimal mark if the text has no point and no other use for it."""
    text = text.replace("\u2212", "-")
    if "." not in text and not re.search(r"\[|,\s|\d,\d+,", text):
        text = text.replace(",", ".")
    return [float(re.sub("[dD]", "e", word)) for word in re.findall(NUMBER, text)]


class Values:
    """Keys are in any case."""

    def __init__(self, entries: Mapping[str, str], source: str) -> None:
        self.entries, self.source = {key.lower(): value for key, value in entries.items()}, source

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def text(self, key: str, default: str | None = None, lower: bool = True) -> str:
        """Without quotes."""
        found = self.entries.get(key, default)
        if found is None:
            raise OrthoError(f"{self.source} has no '{key}'.")
        return (found.lower() if lower else found).strip().strip("'\"")

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        """One or more, or exactly `count`."""
        found = numbers_in(self.text(key))
        if not found or len(found) != (count or len(found)) or not all(map(math.isfinite, found)):
            expected = counted(count, "number") if count else "numbers"
            raise OrthoError(f"{self.source}: '{key}' is '{self.text(key)[:40]}', and should be {expected}.")
        return found

    def number(self, key: str, default: float | None = None) -> float:
        """A single one."""
        return default if default is not None and key not in self else self.numbers(key, 1)[0]

    def positive(self, key: str) -> float:
        """A single one above zero."""
        if not self.number(key) > 0:
            raise OrthoError(f"{self.source}: '{key}' must be greater than zero.")
        return self.number(key)

    def size(self, *keys: str) -> tuple[int, int]:
        """A width and a height in pixels, under one key or two."""
        width, height = (round(value) for key in keys for value in self.numbers(key, 2 // len(keys)))
        if min(width, height) < 1:
            raise OrthoError(f"{self.source}: the image size must be greater than zero.")
        return width, height
