"""Whether the diameters of a design work under the physical law, in which conductance grows about as d⁵."""

from dataclasses import replace
from typing import Any

from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.physics import Gas, wall_omega, with_drag
from optimize.clock import Clock
from optimize.methods.certified import solve_certified
from optimize.model.instance import Plan
from optimize.settings import Settings
from optimize.task import Task

ANY_PLAN = Settings(gap=1.0)
LEAST_SECONDS = 2.0  # The check may take this long, or else as long as the design did.
PAPER = "Conductance is taken as proportional to diameter, as in the paper; physically it grows about as d⁵."
VERDICTS = {
    True: "Under that law, these diameters work too.",
    False: "Under that law, these diameters cannot serve the demand within the limits{}.",
    None: "Whether these diameters work under that law was not settled in the time.",
}
REMEDY = "For pipes that can be built, use --problem sizing."


def _at_diameter(pipe: Pipe, diameter: float, gas: Gas) -> Pipe:
    omega = pipe.omega * (diameter / pipe.stated_diameter) ** 5
    if pipe.length and pipe.roughness and pipe.roughness < diameter:
        old, new = (
            with_drag(wall_omega(pipe.length, each, pipe.roughness, gas), pipe.drag, each, gas)
            for each in (pipe.stated_diameter, diameter)
        )
        omega = pipe.omega * new / old
    return replace(pipe, omega=omega, diameter=diameter)


def physical_findings(task: Task, plan: Plan, clock: Clock) -> tuple[dict[str, Any], str]:
    """They work if any operation of them meets the limits and the cap. Also gives that in words."""
    case, planned = task.case, plan.tables["pipes"]
    pipes = (
        _at_diameter(p, planned[p.id]["diameter"], case.gas) if task.is_sized(p) else p for p in case.pipes
    )
    built = Task(replace(case, pipes=tuple(pipes)), "operation", task.cap, task.tax)
    outcome = solve_certified(built, ANY_PLAN, clock.part(max(LEAST_SECONDS, clock.elapsed)))
    works = True if outcome.incumbent else False if outcome.bound == float("inf") else None
    verdict = VERDICTS[works].format("" if task.cap is None else " and the cap")
    return {"works_physically": works}, f"{PAPER} {verdict} {REMEDY}"
