"""The fewest neurons that keep each pipe within a pressure tolerance."""

import numpy as np
import torch
from torch import Tensor

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.fit import Fit
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.targets import Weymouth
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.domains import law_error_for
from icnn_gpu.planes.bounds import weymouth_error_bounds

MAX_NEURONS = 512


def counts_for_tolerance(case: Case, target: Weymouth, tolerance: float) -> Tensor:
    """(conduits, 2) neurons of the convex and concave networks, for a pressure error in bar."""
    allowed = torch.from_numpy(law_error_for(case, np.full(len(target), tolerance), target.inputs == 2))
    aim = allowed.clone()
    while True:
        counts = target.counts_for_error(aim)
        if counts.max() > MAX_NEURONS:
            worst = case.surrogate_ids[int(counts.amax(dim=1).argmax())]
            raise InputError(
                f"tolerance {tolerance:g} bar would take {int(counts.max()):,} neurons for {worst}, "
                f"over the limit of {MAX_NEURONS}. Give a larger tolerance."
            )
        # The count is exact for one input and an estimate for two, so it is put to the test.
        convex, concave = Fit(target, FitOptions(), torch.device("cpu"), counts).result()
        missed = weymouth_error_bounds(convex + concave, target.domain).abs().amax(dim=1) > allowed
        if not missed.any():
            return counts
        aim[missed] *= 0.97
