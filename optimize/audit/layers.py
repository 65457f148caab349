"""A network's own LP and its hyperplane LP, as batched differentiable layers.

Each returns the optimal values, and the multipliers of the point, which are subgradients even at a kink.
"""

from collections.abc import Sequence

import cvxpy as cp
from torch import Tensor

from icnn_gpu.errors import InputError
from icnn_gpu.nets.networks import Networks

SOLVER = {"solve_method": "Clarabel", "tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}


def _solve(
    problem: cp.Problem, given: dict[cp.Parameter, Tensor], wanted: Sequence[cp.Variable]
) -> Sequence[Tensor]:
    try:
        from cvxpylayers.torch import CvxpyLayer
        from diffcp import SolverError
    except ImportError as error:
        raise InputError(f"The check needs cvxpylayers ({error}). Run `pip install cvxpylayers`.") from error
    differentiated = any(tensor.requires_grad for tensor in given.values())
    layer = CvxpyLayer(problem, parameters=list(given), variables=list(wanted))
    try:
        return layer(*given.values(), solver_args=SOLVER | ({"mode": "dense"} if differentiated else {}))
    except SolverError as error:
        raise cp.SolverError(error) from error


def network_lp(networks: Networks, points: Tensor, tie_break: float = 0.0) -> tuple[Tensor, Tensor]:
    """min output, with each ReLU relaxed to z ≥ Wz + b and z ≥ 0, at one point for each convex network.

    A neuron with no effect on the output leaves the minimiser open, and the gradient with it. A
    `tie_break` on every z picks the least one, which is among the minimisers.
    """
    inputs, point = cp.Variable(networks.inputs), cp.Parameter(networks.inputs)
    given, constraints, values = {point: points}, [inputs == point], [inputs]
    # A ceiling keeps the LP bounded even where a wrong sign would not.
    ceiling = 10 + 10 * max(
        float(each.detach().abs().max()) for each in networks.activations(points[:, None])
    )
    for layer, (weight, bias) in enumerate(zip(networks.weights[:-1], networks.biases, strict=False)):
        matrix, shift, hidden = (
            cp.Parameter(weight.shape[1:]),
            cp.Parameter(bias.shape[1]),
            cp.Variable(bias.shape[1]),
        )
        given |= {matrix: weight, shift: bias}
        entering = matrix @ values[-1] + shift
        if layer and networks.skips:
            skip = cp.Parameter((bias.shape[1], networks.inputs))
            given[skip], entering = networks.skips[layer - 1], entering + skip @ inputs
        constraints += [hidden >= entering, hidden >= 0, hidden <= ceiling]
        values.append(hidden)
    output, cost = networks.weights[-1][:, 0], cp.Parameter(values[-1].size)
    objective = cp.Minimize(cost @ values[-1] + tie_break * sum(cp.sum(hidden) for hidden in values[1:]))
    wanted = [values[-1], constraints[0].dual_variables[0]]
    last, multiplier = _solve(cp.Problem(objective, constraints), given | {cost: output}, wanted)
    slope = networks.with_skips().skips[-1][:, 0]
    return (last * output).sum(dim=1) + (slope * points).sum(dim=1) + networks.biases[-1][
        :, 0
    ], slope - multiplier


def hyperplane_lp(planes: Tensor, points: Tensor) -> tuple[Tensor, Tensor]:
    """min t with t ≥ wᵢx + vᵢ, for (batch, planes, inputs + 1) planes and one point each."""
    _, count, width = planes.shape
    # On a narrow range, the planes barely differ. Measuring from the first keeps the LP well scaled.
    first, planes = planes[:, 0], planes - planes[:, :1]
    spread = planes.abs().amax(dim=(1, 2)).clamp(min=1e-12)[:, None]
    planes = planes / spread[..., None]
    # Padding repeats a plane, which would make every point a tie.
    planes[:, 1:, -1] -= (planes[:, 1:] == planes[:, :-1]).all(dim=2).double()
    slopes, intercepts, point = cp.Parameter((count, width - 1)), cp.Parameter(count), cp.Parameter(width - 1)
    inputs, height = cp.Variable(width - 1), cp.Variable(1)
    placed = inputs == point
    problem = cp.Problem(cp.Minimize(height[0]), [placed, slopes @ inputs + intercepts <= height[0]])
    given = {slopes: planes[..., :-1], intercepts: planes[..., -1], point: points}
    above, multiplier = _solve(problem, given, [height, placed.dual_variables[0]])
    return (above * spread)[:, 0] + (first[:, :-1] * points).sum(dim=1) + first[:, -1], first[
        :, :-1
    ] - multiplier * spread
