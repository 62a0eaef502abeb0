"""Reading a user's TOML at a bounded cost."""

import re
import tomllib
from typing import Any

from ._errors import InputError

# tomllib takes time and memory in the square of a key's parts.
_MOST_KEY_PARTS = 16
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MOST_KEY_PARTS}}}"""
)


def parse_toml(text: str) -> dict[str, Any]:
    """Raises ValueError, like ``tomllib.loads``."""
    if found := _DEEP_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line} has a key of over {_MOST_KEY_PARTS} parts, the limit")
    return tomllib.loads(text)
