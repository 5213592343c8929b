"""Plain data as valid JSON. It imports nothing heavy, so that any command can report an error with it."""

import json
import math
from collections.abc import Mapping
from typing import Any


def json_text(content: Mapping[str, Any]) -> str:
    """`content`, with null for what is infinite or undefined."""
    return json.dumps(json_safe(content), indent=2, allow_nan=False, default=str)


def json_safe(part: Any) -> Any:
    """Nested dicts and lists, with None for each number that is infinite or undefined."""
    if isinstance(part, Mapping):
        return {key: json_safe(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [json_safe(value) for value in part]
    return None if isinstance(part, float) and not math.isfinite(part) else part
