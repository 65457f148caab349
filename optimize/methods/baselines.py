"""The baselines, and the second opinion that their verdicts need: SCIP's presolve can cut off plans."""

from dataclasses import replace
from math import inf, isfinite

from optimize.clock import Clock
from optimize.methods.certified import solve_certified
from optimize.methods.ipopt import solve_multistart
from optimize.methods.nonlinear import solve_global, solve_miqp
from optimize.methods.rescaling import solve_in_scale
from optimize.search.outcome import OnProgress, Outcome
from optimize.search.polish import better
from optimize.settings import Settings
from optimize.task import Task

BASELINES = {"miqp": solve_miqp, "global": solve_global, "ipopt": solve_multistart}
OVERRULED = "The solver wrongly called {}. This result is the certified method's."
UNCONFIRMED = "The solver calls {}, which the certified method could not confirm."
OWN_BOUND = "The bound is the solver's own, from a run with presolve, and can be wrong."


def claim_of(task: Task, settings: Settings, clock: Clock, on_progress: OnProgress | None = None) -> Outcome:
    """What the baseline says by itself."""
    baseline = BASELINES[settings.method]
    return solve_in_scale(
        task, lambda instance: baseline(instance, settings, clock), settings, clock, on_progress
    )


def confirmed(claim: Outcome, task: Task, settings: Settings, clock: Clock) -> Outcome:
    """A bound that would settle the task gives way to the certified method's."""
    if claim.incumbent and not task.has_costs:
        return claim
    if not claim.is_settled(settings.gap):
        return (
            replace(claim, remark=f"{claim.remark} {OWN_BOUND}".strip()) if isfinite(claim.bound) else claim
        )
    start = claim.incumbent.plan.tables if claim.incumbent else None
    own = solve_certified(task, replace(settings, solver=None), clock, start=start)
    said = "the case infeasible" if claim.bound == inf else "its plan optimal"
    best = better(claim.incumbent, own.incumbent)
    if replace(claim, incumbent=best).is_refuted:
        return replace(own, incumbent=best, remark=OVERRULED.format(said))
    outcome = replace(claim, incumbent=best, bound=own.bound)
    return outcome if outcome.is_settled(settings.gap) else replace(outcome, remark=UNCONFIRMED.format(said))
