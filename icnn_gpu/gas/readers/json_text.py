"""JSON from users' files, within the documented limits."""

import json
from collections import Counter
from typing import Any

from icnn_gpu.errors import InputError


def parse_json(text: str, place: object) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{place}: the key {key[:60]!r} stands twice in one object. Keep one.")
        return found

    try:
        return json.loads(text, object_pairs_hook=without_repeats, strict=False)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place} is not valid JSON ({where}: {error.msg}). Save it again.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{place} is nested too deeply, or has an endless number. Save it again.") from None
