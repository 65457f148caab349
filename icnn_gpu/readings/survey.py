"""The laws of all of a case's pipes from a file of readings, and what became of those readings."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.physics import ATMOSPHERE
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.laws.choice import level_law_of, slope_factors
from icnn_gpu.laws.law import Law
from icnn_gpu.readings.curve import FORMULA, Curve, fit_curve, terms, usual_factor
from icnn_gpu.readings.screening import gaps, stuck
from icnn_gpu.readings.table import Readings, listed, read_readings

FEWEST = 5  # Usable readings with a flow.
SHOWN = 200  # Readings of each pipe that a bundle keeps for its plot.
PLAUSIBLE = 10.0  # A drop that is off by more than this factor points to a unit, and not to fouling.
# In bar, or as a share of the gauge pressure if that is less. A smaller drop may be the meters' offset.
TELLING, TELLING_SHARE = 0.2, 0.1
LEAST_GAUGE = 0.02  # bar
NOTABLE_OFFSET = 0.1  # Of a telling drop.
SCATTERED, METER_ERROR = 0.1, 0.01  # Of the drop, and of the gauge pressure. Beyond both, it is no noise.
_STUCK = "of stuck meters"
_NOT_HELD = "a fixed pressure, with a drop that does not follow the flow. That meter is taken as stuck"
_SCATTERED = "readings that scatter widely around any law. Check that each row is of one pipe and time"
_OFFSET = "a steady difference of pressure, which is taken as the meters'. Check the heights"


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
        self.left_out = dict.fromkeys(("with a gap", _STUCK, "that are outliers"), 0)
        self.findings: dict[str, list[str]] = defaultdict(list)  # Pipes, by what is to be said of them.
        self.factors: list[float] = []  # Measured drop over the formula's, where either is telling.

    def _without(self, cause: str, values: np.ndarray, faulty: np.ndarray) -> np.ndarray:
        self.left_out[cause] += int(faulty.sum())
        return values[:, ~faulty]

    def add(self, index: int, values: np.ndarray) -> None:
        values = self._without("with a gap", values, gaps(values))
        if values.size:
            faulty, held = stuck(values)
            self._learn(index, self._without(_STUCK, values, faulty), held[~faulty])

    def _learn(self, index: int, values: np.ndarray, held: np.ndarray) -> None:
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
        gauge = min(max(abs(level - ATMOSPHERE), LEAST_GAUGE), level)  # Meters are chosen for this.
        telling = min(TELLING, TELLING_SHARE * gauge)
        is_telling = np.quantile(np.abs(expected) / per_bar, 0.8) * max(abs(factor), 1) > telling
        if is_telling and not _is_plausible(factor):
            return self._refuse(name, factor)

        curve = fit_curve(formula, flow, drop, per_bar)
        # The prior gives way only to clear readings, however small their drops.
        if not _is_plausible(curve.level):
            return self._refuse(name, curve.level if _is_plausible(factor) else factor)
        is_scattered = curve.scatter > max(SCATTERED * curve.size, METER_ERROR * gauge)
        if is_scattered and held.any():
            self.findings[_NOT_HELD].append(name)
            return self._learn(index, self._without(_STUCK, values, held), held[~held])
        if is_scattered:
            self.findings[_SCATTERED].append(f"{name} ({curve.scatter:.2g} bar)")
        if is_telling or curve.scatter < SCATTERED * curve.size:
            self.factors.append(curve.level)
        if abs(curve.offset) > NOTABLE_OFFSET * telling:
            self.findings[_OFFSET].append(f"{name} ({curve.offset:+#.2g} bar)")
        ends = self._case.conduits[index].source, self._case.conduits[index].target
        nodes = [self._case.nodes[self._case.node_index[end]] for end in ends]
        if not min(node.p_min for node in nodes) / 2 <= level <= 2 * max(node.p_max for node in nodes):
            self.findings["pressures far outside their nodes' limits. Check the unit"].append(name)
        return self._keep(index, flow, drop, curve)

    def _refuse(self, name: str, factor: float) -> None:
        self.factors.append(factor)
        fault = "run against their flow" if factor < 0 else f"are over {PLAUSIBLE:g} times off the formula"
        self.findings[f"drops that {fault}, so the formula stands. Check the ends, signs and units"].append(
            name
        )

    def _keep(self, index: int, flow: np.ndarray, drop: np.ndarray, curve: Curve) -> None:
        survey = self.survey
        survey.weights[:, index], survey.reach[index] = curve.weights, curve.reach
        survey.held_out[index], kept = curve.held_out, np.column_stack([flow, drop])[curve.kept]
        survey.measured[index] = kept[:, 0].min(), kept[:, 0].max()
        kept = kept[:: -(-len(kept) // SHOWN)]
        survey.shown[index, : len(kept)] = kept
        self.left_out["that are outliers"] += int((~curve.kept).sum())


def _is_plausible(factor: float) -> bool:
    return 1 / PLAUSIBLE < factor < PLAUSIBLE


def _require_plausible(readings: Readings, surveyor: _Surveyor) -> None:
    factor = float(np.median(surveyor.factors)) if surveyor.factors else 1.0
    if factor < 0:
        raise InputError(
            f"{readings.name}: the pressure rises along the flow. A positive flow runs from p_from to p_to, "
            "as the case's from and to do. Turn the sign, or swap those columns."
        )
    if not _is_plausible(factor):
        raise InputError(
            f"{readings.name}: the drops are about {factor:.3g} times those of the case's pipes. Name the "
            "units in the header, as in 'flow (Nm³/h)' and 'p_from (kPa)'."
        )
    if np.isnan(surveyor.survey.measured).all():
        causes = (
            ", ".join(f"{count:,} {cause}" for cause, count in surveyor.left_out.items() if count) or "none"
        )
        remedy = (
            "Check that the meters work, and give each reading only once."
            if surveyor.left_out[_STUCK] > surveyor.left_out["with a gap"]
            else "Check that the pressures are in bar absolute, or name their unit in the header."
        )
        raise InputError(
            f"{readings.name}: no pipe has {FEWEST} usable readings with a flow (rows left out: {causes}). "
            f"{remedy}"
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
