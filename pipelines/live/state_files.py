"""The small JSON files in `waiting/` that carry a desk's state from one call to the next."""

import json
from pathlib import Path
from typing import Any

from warehouse.files import replacing


def read_json(path: Path, default: Any) -> Any:
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else default


def write_json(path: Path, content: Any) -> None:
    def plain(value: Any) -> Any:
        return [value.start, value.stop] if isinstance(value, range) else value.item()

    with replacing(path) as draft:
        draft.write_text(json.dumps(content, default=plain), encoding="utf-8")
