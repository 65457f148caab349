"""What to plan."""

from dataclasses import dataclass, replace

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.catalogue import SizedPipe, case_for
from icnn_gpu.gas.components import LARGEST_NUMBER, Pipe
from optimize.settings import BUILDING_PROBLEMS, PROBLEMS, require_choice


@dataclass(frozen=True)
class Task:
    """A problem on a case. Only the problems that build keep the case's candidates."""

    case: Case
    problem: str = "operation"
    cap: float | None = None
    tax: float | None = None

    def __post_init__(self) -> None:
        require_choice("problem", self.problem, PROBLEMS)
        self.case.require_data_for(self.problem)
        for name, value, least, wanted in (
            ("cap", self.cap, -LARGEST_NUMBER, "kt a day"),
            ("tax", self.tax, 0, "€/t, zero or more"),
        ):
            if value is not None:
                if not least <= value <= LARGEST_NUMBER:
                    raise InputError(f"{name} is {value:g}. Give a finite number of {wanted}.")
                self.case.require_co2(f"--{name}")
        case = case_for(self.case, self.problem)
        is_building = self.problem in BUILDING_PROBLEMS
        object.__setattr__(self, "case", case if is_building else case.without_candidates())

    @property
    def has_running_costs(self) -> bool:
        """Whether the cost can change by a little, and not only by a candidate."""
        priced = any(supply.cost + (self.tax or 0.0) * (supply.co2 or 0.0) for supply in self.case.supplies)
        priced |= any(demand.value for demand in self.case.demands)
        priced |= any(c.power_cost or (self.tax and c.power_co2) for c in self.case.compressors)
        return priced or any(self.is_sized(pipe) and pipe.expansion_cost for pipe in self.case.conduits)

    @property
    def has_costs(self) -> bool:
        sizes = (o.cost for pipe in self.case.pipes if isinstance(pipe, SizedPipe) for o in pipe.options)
        return self.has_running_costs or any(arc.build_cost for arc in self.case.arcs) or any(sizes)

    def is_sized(self, pipe: Pipe) -> bool:
        return self.problem == "design" and pipe.can_be_designed


def with_fixed_pipes(task: Task, case: Case) -> Task:
    """The same task on a case whose sizes have been chosen."""
    return replace(
        task, case=case, problem="expansion" if any(arc.is_candidate for arc in case.arcs) else "operation"
    )
