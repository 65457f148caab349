"""The tree: the node with the least bound is split, until that bound reaches the cutoff."""

import heapq
from collections.abc import Mapping
from dataclasses import replace
from itertools import count

import numpy as np

from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.relaxation.region import Region
from optimize.result import Table
from optimize.search.outcome import OnProgress, Outcome
from optimize.search.standing import Standing
from optimize.search.walks import Walks
from optimize.settings import Settings
from optimize.sizing.corridors import corridors_of
from optimize.sizing.domain import option_ranges
from optimize.sizing.frame import frame_of
from optimize.sizing.leaves import Leaves
from optimize.sizing.nodes import Bounder, Node
from optimize.sizing.scouting import Scout
from optimize.sizing.splitting import children_of
from optimize.sizing.tuning import SIZING


class _Tree:
    """Holds that every plan under the cutoff lies in a waiting node, or costs at least `_settled`."""

    def __init__(
        self, instance: Instance, region: Region, standing: Standing, settings: Settings, clock: Clock
    ) -> None:
        self._standing, self._corridors = standing, corridors_of(instance, region.lower, region.upper)
        self._frame = frame_of(instance, region, self._corridors)
        self._bounder = Bounder(self._frame, self._corridors, clock)
        self._leaves, self._scout = (
            Leaves(instance, standing, settings, clock),
            Scout(instance, self._corridors, standing, settings.solver, clock),
        )
        self._waiting: list[tuple[float, int, Node]] = []
        self._order, self._settled = count(), np.inf

    def _open_gap(self, bound: float) -> float:
        standing = self._standing
        return min(max(standing.cutoff - bound, standing.allowance), SIZING.planless_gap)

    def _visit(self, node: Node, precision: float) -> None:
        if solved := self._bounder.solved(node, self._standing.cutoff, precision):
            heapq.heappush(self._waiting, (solved.bound, -next(self._order), solved))
            self._scout.look_at(solved)

    def start(self) -> None:
        self._visit(self._bounder.root, SIZING.root_precision)
        self._report()

    def advance(self) -> bool:
        """Deal with the node of the least bound. Returns whether there was one."""
        if not self._waiting:
            return False
        node = heapq.heappop(self._waiting)[-1]
        first, last = option_ranges(node.domain, self._corridors)[:, self._corridors.sized]
        if node.bound >= self._standing.cutoff:
            self._waiting.clear()
        elif (first == last).all():
            self._settled = min(self._settled, max(node.bound, self._leaves.bound_of(first.astype(int))))
        else:
            gap = self._open_gap(node.bound)
            for domain in children_of(node, self._frame, self._corridors, gap):
                self._visit(replace(node, domain=domain), SIZING.node_precision * gap)
        self._report()
        return True

    def _report(self) -> None:
        standing = self._standing
        least = min(self._settled, self._waiting[0][0] if self._waiting else np.inf, standing.cutoff)
        standing.verified_bound = max(standing.verified_bound, least)
        standing.report()


def search_sizes(
    instance: Instance,
    settings: Settings,
    clock: Clock,
    on_progress: OnProgress | None = None,
    start: Mapping[str, Table] | None = None,
    until_first_plan: bool = False,
) -> Outcome:
    """As `run_search`, for an instance with sized pipes."""
    standing, system = Standing(instance, settings.gap, clock, on_progress), instance.system
    if start is not None:
        standing.try_start(instance.point_of(start))
    if len(system.choices.optional) == len(system.choices) and not instance.task.has_running_costs:
        # If nothing needs building, that is optimal, and the tree's first LP can be saved.
        idle = np.zeros(instance.width).clip(system.program.lower, system.program.upper)
        Walks(instance, standing, clock).find_modes(system.choices.without(idle, system.choices.optional))
        if standing.is_closed:
            return Outcome(standing.incumbent, min(standing.bound, standing.best) * instance.units.cost)
    region = Region(
        replace(system, laws=system.laws[np.arange(len(instance.network.tied), len(system.laws))])
    )
    if region.is_empty:
        standing.verified_bound = standing.cutoff
    else:
        tree = _Tree(instance, region, standing, settings, clock)
        tree.start()
        while not (
            standing.is_closed
            or clock.expired
            or standing.has_outgrown_instance
            or (until_first_plan and standing.incumbent)
        ):
            if not tree.advance():
                break
    return Outcome(standing.incumbent, min(standing.bound, standing.best) * instance.units.cost)
