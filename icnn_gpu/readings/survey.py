"""The laws of all of a case's pipes from a file of readings, and what became of those readings."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.laws.choice import level_law_of, slope_factors
from icnn_gpu.laws.law import Law
from icnn_gpu.readings.curve import FORMULA, fit_curve, terms, usual_factor
from icnn_gpu.readings.screening import gaps, stuck
from icnn_gpu.readings.table import Readings, listed, read_readings

FEWEST = 5  # Usable readings with a flow.
SHOWN = 200  # Readings of each pipe that a bundle keeps for its plot.
PLAUSIBLE = 10.0  # A drop that is off by more than this factor points to a unit, and not to fouling.
TELLING = 0.05  # bar, or this share of the pressure if that is less: a smaller drop says nothing of units.
NOTABLE_OFFSET = 0.02  # bar


@dataclass(frozen=True, eq=False)
class Survey:
    formula: Law
    weights: np.ndarray  # (terms, conduits)
    reach: np.ndarray
    measured: np.ndarray  # (conduits, 2): the least and the greatest flow. NaN where the formula stands.
    held_out: np.ndarray  # bar
    shown: np.ndarray  # (conduits, SHOWN, 2): flows and drops, padded with NaN

    def drops(self, flows: np.ndarray) -> np.ndarray:
        """On level ground, at (points, conduits) flows."""
        return (self.weights[:, None] * terms(self.formula, self.reach, flows)).sum(axis=0)


class _Surveyor:
    def __init__(self, case: Case) -> None:
        count, self._case, self._slope_factors = len(case.conduits), case, slope_factors(case)
        self.survey = Survey(
            level_law_of(case),
            np.tile(FORMULA[:, None], count),
            np.ones(count),
            *(np.full(shape, np.nan) for shape in ((count, 2), count, (count, SHOWN, 2))),
        )
        self.left_out = dict.fromkeys(("with a gap", "of stuck meters", "that are outliers"), 0)
        self.findings: dict[str, list[str]] = defaultdict(list)  # Pipes, by what is to be said of them.
        self.factors: list[float] = []  # Measured drop over the formula's, where either is telling.

    def add(self, index: int, values: np.ndarray) -> None:
        for cause, rule in (("with a gap", gaps), ("of stuck meters", stuck)):
            faulty = rule(values) if values.shape[1] else np.zeros(0, dtype=bool)
            self.left_out[cause], values = self.left_out[cause] + int(faulty.sum()), values[:, ~faulty]
        (flow, before, after), name = values, self._case.surrogate_ids[index]
        if np.count_nonzero(flow) < FEWEST:
            return
        potential, weight = potential_of(self._case.gas), self._case.conduits[index].outlet_weight
        drop = (potential.at(before) - weight * potential.at(after)) / self._slope_factors[index]
        per_bar = (before + after) / potential.z((before + after) / 2) / self._slope_factors[index]
        per_bar = per_bar.clip(*np.median(per_bar) * np.array([0.5, 2]))  # An outlier sets no scale.
        formula = self.survey.formula[np.array([index])]
        expected = formula.drop(flow[:, None])[:, 0]
        factor, level = usual_factor(expected, drop), float(np.median(before))
        if np.quantile(np.abs(expected) / per_bar, 0.8) * max(abs(factor), 1) > TELLING * min(level, 1) * 4:
            self.factors.append(factor)
            if not 1 / PLAUSIBLE < factor < PLAUSIBLE:
                fault = (
                    "run against their flow"
                    if factor < 0
                    else f"are over {PLAUSIBLE:g} times off the formula"
                )
                self.findings[
                    f"drops that {fault}, so the formula stands. Check the ends, signs and units"
                ].append(name)
                return
        ends = self._case.conduits[index].source, self._case.conduits[index].target
        nodes = [self._case.nodes[self._case.node_index[end]] for end in ends]
        if not min(node.p_min for node in nodes) / 2 <= level <= 2 * max(node.p_max for node in nodes):
            self.findings["pressures far outside their nodes' limits. Check the unit"].append(name)
        self._keep(index, flow, drop, per_bar, formula)

    def _keep(
        self, index: int, flow: np.ndarray, drop: np.ndarray, per_bar: np.ndarray, formula: Law
    ) -> None:
        survey, curve = self.survey, fit_curve(formula, flow, drop, per_bar)
        survey.weights[:, index], survey.reach[index] = curve.weights, curve.reach
        survey.held_out[index], kept = curve.held_out, np.column_stack([flow, drop])[curve.kept]
        survey.measured[index] = kept[:, 0].min(), kept[:, 0].max()
        kept = kept[:: -(-len(kept) // SHOWN)]
        survey.shown[index, : len(kept)] = kept
        self.left_out["that are outliers"] += int((~curve.kept).sum())
        if abs(curve.offset) > NOTABLE_OFFSET:
            name = f"{self._case.surrogate_ids[index]} ({curve.offset:+.2f} bar)"
            self.findings[
                "a steady difference of pressure, which is taken as the meters'. Check the heights"
            ].append(name)


def _require_plausible(readings: Readings, surveyor: _Surveyor) -> None:
    factor = float(np.median(surveyor.factors)) if surveyor.factors else 1.0
    if factor < 0:
        raise InputError(
            f"{readings.name}: the pressure rises along the flow. A positive flow runs from p_from to p_to, "
            "as the case's from and to do. Turn the sign, or swap those columns."
        )
    if not 1 / PLAUSIBLE < factor < PLAUSIBLE:
        raise InputError(
            f"{readings.name}: the drops are about {factor:.3g} times those of the case's pipes. Name the "
            "units in the header, as in 'flow (Nm³/h)' and 'p_from (kPa)'."
        )
    if np.isnan(surveyor.survey.measured).all():
        causes = (
            ", ".join(f"{count:,} {cause}" for cause, count in surveyor.left_out.items() if count) or "none"
        )
        raise InputError(
            f"{readings.name}: no pipe has {FEWEST} usable readings with a flow (rows left out: {causes}). "
            "Check that the pressures are in bar absolute, or name their unit in the header."
        )


def survey_of(path: Path, case: Case, notes: Notes) -> tuple[Survey, str]:
    """Also gives a sentence on the rows that were left out."""
    readings, surveyor = read_readings(path, case, notes), _Surveyor(case)
    for index, values in readings.by_conduit():
        surveyor.add(index, values)
    _require_plausible(readings, surveyor)
    for finding, names in surveyor.findings.items():
        notes.warn(f"{readings.name}: {listed(names)}: {finding}.")
    causes = ", ".join(f"{count:,} {cause}" for cause, count in surveyor.left_out.items())
    return surveyor.survey, f"Of {len(readings.conduit):,} readings, these are left out: {causes}."
