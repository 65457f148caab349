"""Running statistics of a screening, which take the same room for any number of scenarios."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icnn_gpu.gas.case import ARC_TABLES
from icnn_gpu.simulation.states import NO_LIMIT, Breaks, Verdict
from optimize.result import kind_of
from optimize.studies.simulation import Setup
from optimize.studies.state import limit_row, or_none

WORST_KEPT = 20


@dataclass(frozen=True, eq=False)
class Batch:
    """What is kept of a chunk of scenarios under one outage."""

    first: int
    outage: int | None
    verdict: np.ndarray
    demand: np.ndarray  # In all.
    code: np.ndarray  # These three are of each scenario's worst break.
    excess: np.ndarray
    severity: np.ndarray
    breaks: Breaks
    extremes: np.ndarray  # (2, nodes): the lowest and the highest pressure.
    moments: np.ndarray  # (3, nodes): how many pressures there are, their sum, and that of their squares.
    beyond_domain: np.ndarray


def screened(setup: Setup, first: int, outage: int | None, demands: np.ndarray) -> Batch:
    states = setup.simulator.states(demands, outage)
    pressure = states.pressure
    extremes = np.stack([np.fmin.reduce(pressure), np.fmax.reduce(pressure)])
    counts, sums = np.full(pressure.shape[1], len(pressure)), pressure.sum(axis=0)
    if np.isnan(sums).any():
        is_known = ~np.isnan(pressure)
        pressure = np.where(is_known, pressure, 0.0)
        counts, sums = is_known.sum(axis=0), pressure.sum(axis=0)
    moments = np.stack([counts, sums, np.einsum("ij,ij->j", pressure, pressure)])
    beyond = setup.beyond_domain(states.flow)
    return Batch(
        first,
        outage,
        states.verdict,
        demands.sum(axis=1),
        *states.worst(),
        states.breaks,
        extremes,
        moments,
        beyond,
    )


class Tally:
    def __init__(self, setup: Setup) -> None:
        self._setup, self.codes, nodes = setup, setup.simulator.limits.codes, len(setup.case.nodes)
        self.arc_names = [
            (kind_of(table), arc.id) for table in ARC_TABLES for arc in getattr(setup.case, table)
        ]
        self.verdicts = np.zeros(len(Verdict), dtype=int)
        self._breaks, self._excess = np.zeros(len(self.codes), dtype=int), np.zeros(len(self.codes))
        self._extremes, self._moments = np.full((2, nodes), np.nan), np.zeros((3, nodes))
        self._worst: list[tuple[float, dict[str, Any]]] = []
        self._outages: dict[int, tuple[np.ndarray, tuple[float, int, float]]] = {}
        self._extrapolated, self._beyond = 0, np.array(False)

    def add(self, batch: Batch) -> None:
        verdicts = np.bincount(batch.verdict, minlength=len(Verdict))
        self.verdicts += verdicts
        np.add.at(self._breaks, batch.breaks.code, 1)
        np.maximum.at(self._excess, batch.breaks.code, batch.breaks.excess)
        low, high = self._extremes
        self._extremes = np.stack([np.fmin(low, batch.extremes[0]), np.fmax(high, batch.extremes[1])])
        self._moments += batch.moments
        self._extrapolated += int(batch.beyond_domain.any(axis=1).sum())
        self._beyond = self._beyond | batch.beyond_domain.any(axis=0)
        # Of an outage only the worst, or else one outage would fill the list.
        least = self._worst[-1][0] if len(self._worst) == WORST_KEPT else 0.0
        worst = np.argsort(-batch.severity, kind="stable")[: WORST_KEPT if batch.outage is None else 1]
        found = [
            (batch.severity[at], self._scenario(batch, at)) for at in worst if batch.severity[at] > least
        ]
        if batch.outage is not None:
            before, peak = self._outages.get(batch.outage, (0 * verdicts, (0.0, NO_LIMIT, 0.0)))
            own = (float(batch.severity[worst[0]]), int(batch.code[worst[0]]), float(batch.excess[worst[0]]))
            self._outages[batch.outage] = before + verdicts, max(peak, own)
            found = found if own > peak else []
            self._worst = [
                each for each in self._worst if not found or each[1]["outage"] != found[0][1]["outage"]
            ]
        self._worst = sorted(self._worst + found, key=lambda each: -each[0])[:WORST_KEPT]

    def _outage(self, arc: int) -> dict[str, str]:
        return dict(zip(("kind", "id"), self.arc_names[arc], strict=True))

    def _limit(self, code: int, excess: float) -> dict[str, Any] | None:
        return None if code == NO_LIMIT else limit_row(self.codes.limit(code)) | {"excess": float(excess)}

    def _scenario(self, batch: Batch, at: int) -> dict[str, Any]:
        return {
            "scenario": int(batch.first + at + 1),
            "outage": None if batch.outage is None else self._outage(batch.outage),
            "demand": float(batch.demand[at]),
            "worst_limit": self._limit(batch.code[at], batch.excess[at]),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._setup.all_warnings(self._extrapolated, self._beyond)

    @property
    def worst_scenarios(self) -> tuple[dict[str, Any], ...]:
        return tuple(row for _, row in self._worst)

    def nodes(self) -> dict[str, dict[str, float | None]]:
        nodes, (count, total, squares) = self._setup.case.nodes, self._moments
        with np.errstate(invalid="ignore"):
            mean = (total / count).clip(*self._extremes)
            deviation = np.minimum(
                np.sqrt((squares / count - mean**2).clip(min=0)), np.ptp(self._extremes, axis=0)
            )
        failures = np.bincount(self.codes.place(np.arange(len(self.codes))), self._breaks)[: len(nodes)]
        rate = (failures / self.verdicts.sum()).clip(max=1)
        columns = {
            "min": self._extremes[0],
            "max": self._extremes[1],
            "mean": mean,
            "deviation": deviation,
            "failure_rate": rate,
        }
        return {
            node.id: {name: or_none(values[at]) for name, values in columns.items()}
            for at, node in enumerate(nodes)
        }

    def limits(self) -> tuple[dict[str, Any], ...]:
        """Those that broke, the most often first."""
        codes = sorted(np.flatnonzero(self._breaks).tolist(), key=lambda code: -self._breaks[code])
        rates = self._breaks / self.verdicts.sum()
        return tuple(
            limit_row(self.codes.limit(code))
            | {"failure_rate": float(rates[code]), "excess": float(self._excess[code])}
            for code in codes
        )

    def outages(self) -> tuple[dict[str, Any], ...]:
        """The most failures first, and among equals the gravest."""
        ranked = sorted(self._outages.items(), key=lambda item: (item[1][0][Verdict.PASSED], -item[1][1][0]))
        return tuple(
            self._outage(arc)
            | {str(verdict): int(verdicts[verdict]) for verdict in Verdict}
            | {"worst_limit": self._limit(*peak[1:])}
            for arc, (verdicts, peak) in ranked
        )
