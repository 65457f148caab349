"""What follows for a whole case from its friction and its z."""

from dataclasses import replace

from icnn_gpu.gas.case import Case
from icnn_gpu.gas.components import Pipe
from icnn_gpu.gas.compressibility import compressibility_of
from icnn_gpu.gas.physics import HIGHEST_REAL_PRESSURE, wall_omega
from icnn_gpu.gas.potential import TypicalState
from icnn_gpu.gas.readers.notes import Notes


def under_own_law(case: Case) -> Case:
    """For the readers of foreign formats, which give each pipe the omega and slope of the file's physics."""
    gas = case.gas
    if gas.friction == "rough" and not gas.z_formula:
        return case
    typical = TypicalState(gas, case.pressure_limits)

    def adapted(pipe: Pipe) -> Pipe:
        ends, omega = (pipe.source, pipe.target), pipe.omega
        if gas.friction != "rough" and pipe.roughness and pipe.length and pipe.diameter:
            omega = wall_omega(pipe.length, pipe.diameter, pipe.roughness, gas, typical.z(*ends))
        rise = case.heights.get(pipe.target, 0.0) - case.heights.get(pipe.source, 0.0)
        return replace(pipe, omega=omega, slope=typical.slope(*ends, rise))

    return replace(case, pipes=tuple(map(adapted, case.pipes)))


def doubt_law(case: Case, notes: Notes) -> None:
    if case.gas.friction != "rough" and case.pipes and all(pipe.roughness is None for pipe in case.pipes):
        notes.warn(
            f"The friction {case.gas.friction} has no effect, since every pipe has an omega or a "
            "friction_factor of its own. In native tables, empty those to let it count."
        )
    top = compressibility_of(case.gas).top if case.gas.z_formula else HIGHEST_REAL_PRESSURE
    if above := [node for node in case.nodes if top < node.p_max <= HIGHEST_REAL_PRESSURE]:
        notes.doubt(
            [node.origin for node in above],
            f"p_max is {above[0].p_max:g} bar, but above {top:g} bar the gas condenses or its z breaks down.",
            "There, z is held constant. Check z, gas and T.",
        )
