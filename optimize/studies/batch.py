"""One verdict for each of many cases. Those that an earlier run has settled are not solved again."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from icnn_gpu.bundle.data import Bundle
from icnn_gpu.errors import InputError
from icnn_gpu.files import write_atomically
from icnn_gpu.gas.case import Case
from optimize.result import Result, Status
from optimize.settings import Settings
from optimize.solving import solve
from optimize.studies.workers import Failure, Job, run_jobs

ERROR, NOT_RUN = "error", "not run"  # Beside the statuses of a result.
COLUMNS = ("scenario", "status", "objective", "bound", "gap", "emissions", "seconds", "message")
Row = dict[str, Any]


class Batch:
    """With a `folder`, each plan is written there as it comes, with a digest of all that it depends on."""

    def __init__(
        self,
        cases: Mapping[str, Callable[[], Case]],
        bundle: Bundle | None,
        asked: Mapping[str, Any],
        settings: Settings,
        folder: Path | None,
    ) -> None:
        self._cases, self._bundle, self._asked, self._folder = cases, bundle, asked, folder
        self._settings = replace(settings, workers=1)
        self._digests: dict[str, str] = {}
        self.rows = {name: _row(name, {"status": NOT_RUN}) for name in cases}
        self.resumed, self.interrupted = 0, False

    def run(self, workers: int, scheduler: str | None, on_row: Callable[[Row], None]) -> None:
        try:
            for name, answer in run_jobs(self._jobs(on_row), min(workers, len(self._cases)), scheduler):
                if isinstance(answer, Result) and answer.interrupted:
                    raise KeyboardInterrupt
                on_row(self._keep(name, answer))
        except KeyboardInterrupt:
            self.interrupted = True

    def _jobs(self, on_row: Callable[[Row], None]) -> Iterator[tuple[str, Job]]:
        for name, read in self._cases.items():
            try:
                case = read()
            except InputError as error:
                on_row(self._keep(name, Failure(str(error))))
                continue
            self._digests[name] = self._digest(case)
            if stored := self._settled(name):
                self.rows[name], self.resumed = _row(name, stored), self.resumed + 1
                on_row(self.rows[name])
            else:
                yield name, partial(solve, case, self._bundle, **self._asked, settings=self._settings)

    def _digest(self, case: Case) -> str:
        """A proof holds whatever the time limit was."""
        networks = self._bundle and [
            part.padded_planes.tobytes() for part in (self._bundle.convex, self._bundle.concave)
        ]
        inputs = case, networks, sorted(self._asked.items()), replace(self._settings, time_limit=0.0)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()

    def _path(self, name: str) -> Path | None:
        return self._folder and self._folder / f"{name}.json"

    def _settled(self, name: str) -> Row | None:
        if path := self._path(name):
            with suppress(OSError, ValueError, KeyError, TypeError):
                stored = json.loads(path.read_text(encoding="utf-8"))
                if stored["digest"] == self._digests[name] and stored["status"] in (
                    Status.OPTIMAL,
                    Status.INFEASIBLE,
                ):
                    return stored
        return None

    def _keep(self, name: str, answer: Result | Failure) -> Row:
        """A failure leaves no earlier plan behind, which would pass for its own."""
        document = (
            {"status": ERROR, "message": answer.message} if isinstance(answer, Failure) else answer.to_dict()
        )
        self.rows[name] = _row(name, document)
        if (path := self._path(name)) and isinstance(answer, Failure):
            path.unlink(missing_ok=True)
        elif path:
            write_atomically(path, json.dumps(document | {"digest": self._digests[name]}))
        return self.rows[name]


def _row(name: str, document: Mapping[str, Any]) -> Row:
    row = {column: document.get(column) for column in (*COLUMNS, "reason", "warnings")}
    return row | {"scenario": name, "status": str(document["status"])}
