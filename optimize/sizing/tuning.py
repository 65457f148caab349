"""What trades the tree's time against its progress. No value here can make a proof wrong."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SizingTuning:
    arc_points: int = 13  # Sampled along each arc. What lies between two is taken off the bound.
    points_per_round: int = 4  # That a corridor may add to a node's LP,
    pricing_rounds: int = 60  # in each of at most this many rounds.
    root_precision: float = 1e-3  # In model units: the root's LP is solved no further.
    node_precision: float = 0.02  # The same for the others, as a share of the open gap.
    planless_gap: float = 10.0  # In model units: no open gap counts as wider.

    # Splitting a flow raises the bound far more than its promise suggests, beside splitting the options.
    option_promise: float = 0.05  # Of the scatter of a mix's costs.
    faint_promise: float = 1e-3  # Of the open gap: for a split that no cost speaks for.
    towards_middle: float = (
        0.3  # A flow is split this far from the mix's own, which keeps slivers from forming.
    )

    # Plans are searched for at the root, and then after this many more nodes, plus this share of all so far.
    search_interval: int = 20
    search_backoff: float = 0.25
    least_weight: float = 0.02  # A search starts from the widest option that has more.
    poor_plan: float = 0.05  # A new plan with a wider gap is tried without each of its optional pipes.
    roundings: int = 6  # MILPs in one search,
    rounding_seconds: float = 1.5  # each for at most this long,
    polished_roundings: int = 3  # and with this many of its solutions polished.
    rounding_step: float = 0.3  # Of each flow: how far its tangent is trusted.


SIZING = SizingTuning()
