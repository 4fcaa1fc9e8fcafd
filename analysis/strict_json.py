"""JSON that every reader takes. It has no NaN or infinity, so those become null."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any


def strict_json(value: Any) -> str:
    return json.dumps(_plain(value), default=os.fspath)


def _plain(item: Any) -> Any:
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if isinstance(item, Mapping):
        return {str(key): _plain(entry) for key, entry in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(entry) for entry in item]
    return _plain(item.tolist()) if hasattr(item, "tolist") else item
