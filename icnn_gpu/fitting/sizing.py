"""The fewest neurons that keep each surrogate within a tolerance."""

from collections.abc import Sequence

import torch
from torch import Tensor

from icnn_gpu.bundle.pipes import drop_errors_for, gains_of
from icnn_gpu.errors import InputError
from icnn_gpu.fitting.fit import Fit
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.pipe_export import finished
from icnn_gpu.fitting.pipe_targets import PipeTarget
from icnn_gpu.fitting.residuals import sampled_errors
from icnn_gpu.fitting.targets import Target
from icnn_gpu.gas.case import Case
from icnn_gpu.laws.law import Law

MAX_NEURONS = 512
# Once there are this many neurons for each input, twice as many must leave less than this share of the error.
AMPLE_NEURONS, WORTHWHILE = 8, 0.9


def counts_for_tolerance(
    case: Case, target: PipeTarget, law: str, formula: Law | None, tolerance: float
) -> Tensor:
    """(conduits, 2) neurons of the convex and concave networks, for a pressure error in bar."""
    allowed = torch.from_numpy(drop_errors_for(case, tolerance) / gains_of(case, law, target.inputs))
    aim = allowed.clone()
    while True:
        counts = target.counts_for_error(aim)
        if counts.max() > MAX_NEURONS:
            worst = case.surrogate_ids[int(counts.amax(dim=1).argmax())]
            raise InputError(
                f"tolerance {tolerance:g} bar would take {int(counts.max()):,} neurons for {worst}, "
                f"over the limit of {MAX_NEURONS}. Give a larger tolerance."
            )
        # The count is exact only for a parabola of one input, so it is put to the test.
        convex, concave, _ = Fit(target, FitOptions(), torch.device("cpu"), counts).result()
        missed = (
            torch.from_numpy(finished(target, formula, convex, concave).error).abs().amax(dim=1) > allowed
        )
        if not missed.any():
            return counts
        aim[missed] *= 0.97


def counts_by_search(
    target: Target, options: FitOptions, tolerance: float, device: torch.device, places: Sequence[str]
) -> Tensor:
    """(targets, networks) neurons that keep the error at all samples within the tolerance.

    They are found by doubling and then bisection. A fit is not sure to improve with each further neuron,
    so a smaller count may exist.
    """
    most = MAX_NEURONS // target.inputs

    def counts(neurons: Tensor) -> Tensor:
        return neurons[:, None].repeat(1, len(target.signs))

    def errors(rows: Tensor, neurons: Tensor) -> Tensor:
        """Those of the other rows are 0."""
        fit = Fit(target[rows], options, device, counts(neurons[rows])).run()
        bounds, _ = sampled_errors(*fit.result()[:2], fit.batch.target)
        return torch.zeros(len(target)).double().masked_scatter_(rows, bounds.abs().amax(dim=1).cpu())

    def refuse(hopeless: Tensor, neurons: Tensor, error: Tensor) -> None:
        for row in hopeless.nonzero()[:1, 0].tolist():
            raise InputError(
                f"{places[row]}: {int(neurons[row])} neurons still leave an error of {error[row]:.3g}, "
                f"over the tolerance {tolerance:g}. Noise or another shape may be the cause. "
                "Give a larger tolerance."
            )

    enough, everyone = torch.ones(len(target), dtype=torch.long), torch.ones(len(target), dtype=torch.bool)
    too_few, error = 0 * enough, errors(everyone, enough)
    while (missed := error > tolerance).any():
        refuse(missed & (enough >= most), enough, error)
        too_few[missed], enough[missed] = enough[missed], (2 * enough[missed]).clamp(max=most)
        before, error = error, errors(missed, enough)
        stalled = (error > WORTHWHILE * before) & (too_few >= AMPLE_NEURONS * target.inputs)
        refuse(stalled & (error > tolerance), enough, error)
    while (open_rows := enough - too_few > 1).any():
        middle = (enough + too_few) // 2
        met = errors(open_rows, middle) <= tolerance
        enough, too_few = middle.where(open_rows & met, enough), middle.where(open_rows & ~met, too_few)
    # A fit's samples and random numbers follow the widest network, so the whole batch is put to the test.
    while (missed := (error := errors(everyone, enough)) > tolerance).any():
        refuse(missed & (enough >= most), enough, error)
        enough[missed] += 1 + enough[missed] // 16
    return counts(enough)
