"""One check, which may fail in any way without ending the others."""

from collections.abc import Callable
from typing import Any

PASS, FAIL, SKIPPED = "pass", "fail", "skipped"
Finding = dict[str, Any]


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or repr(error)


def tried(check: Callable[[], object]) -> Finding:
    try:
        check()
    except Exception as error:
        return {"verdict": FAIL, "message": first_line(error)}
    return {"verdict": PASS, "message": None}
