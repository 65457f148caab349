"""What trades the search's time against its progress. No value here can make a proof wrong."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Tangents on each piece, evenly spaced. More make the LPs and the MILPs slower than they make them tight.
    lp_tangents: int = 2
    milp_tangents: int = 7
    separation_rounds: int = 12  # Of adding tangents to one LP.
    lp_violation: float = 1e-4  # In model units: an LP gets no tangent for less.
    lp_precision: float = 0.1  # Of the open gap: separation stops once a round gains less.
    planless_precision: float = 1e-3  # The same in model units, while there is no gap.

    # Tightening takes in laws that are this many times less loose in each round, from a hundredth on.
    widening: float = 10.0
    least_looseness: float = 1e-6  # In model units. A tighter law is never worth an LP.
    worthwhile_bound: float = 0.1  # A bound is left alone if an LP solution came within this share of it.
    batch: int = 120  # Columns of each part between two rebuilds of the relaxation.
    lane: int = 15  # Columns that one thread tightens,
    lane_entries: int = 2000  # if the LP has this many entries. A smaller one is over before a thread pays.
    part_nodes: int = 80  # At least, in a part that is split off at a bridge.
    stalled: float = 0.2  # Tightening has stalled if a round shrinks the ranges by a smaller share,
    worthy_progress: float = 0.15  # and closes less than this share of the open gap.
    no_shrinkage: float = 1e-3  # With less, it is stuck.

    # A piece is split at the nearest of this many evenly spaced places, which keeps slivers from forming.
    split_places: int = 7
    split_margin: float = (
        0.02  # Of a range: a breakpoint that tightening has left nearer to an end is dropped.
    )
    split_share: float = 1 / 6  # Of the laws, after each MILP,
    least_splits: int = 8  # or this many.
    worthwhile_split: float = 0.02  # Of the largest misfit.
    worthwhile_product: float = 0.1  # The same, among the compressors' products.
    shortest_cell: float = 1e-3  # Of a product's factor, in model units.

    # Walks along tangents.
    many_arcs: int = 400  # With more, they come before the polish.
    walks: int = 8  # At most, from one start.
    walks_after_polish: int = 2  # On a small network, the MILP that follows is quick too.
    relaxed_steps: int = 3  # Before any mode is pulled.
    walk_steps: int = 200
    walk_patience: int = 25  # A walk is given up after this many steps
    walk_gain: float = 0.99  # that leave it more than this share of its least distance from a plan.
    # Prices in model units. Higher pulls settle the modes sooner, and on dearer plans.
    first_pull: float = 10.0
    pull_growth: float = 3.0
    cost_growth: float = 30.0  # From one walk that ends on a plan to the next.
    first_penalty: float = 10.0
    first_inertia: float = 0.01
    inertia_growth: float = 1.3
    most_inertia: float = 1.0

    many_candidates: int = 16  # Pipes. From this many on, expansion goes to the tree of sizing.

    loosest_milp_gap: float = 0.01
    milp_gap_share: float = 0.25  # Of the open gap.
    poor_plan: float = 0.2  # With a wider gap, a quick search for a better plan comes first.
    drop_weight: float = 0.05  # Of the total drop beside the cost, in a MILP that only looks for plans.


TUNING = Tuning()
