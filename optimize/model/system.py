"""The exact problem in arrays: a linear program, plus flow laws over its columns."""

from dataclasses import dataclass, replace

import numpy as np

from optimize.clock import Clock
from optimize.model.network import Network
from optimize.solvers.choices import Choices
from optimize.solvers.laws import Laws
from optimize.solvers.products import InletZ, Products
from optimize.solvers.program import Compiled, Program, compile_model


@dataclass(frozen=True, eq=False)
class Twins:
    """Pairs of parallel laws: second drop − drop_ratio · first drop lies within the (pairs, 2) offset."""

    first: np.ndarray
    second: np.ndarray
    sign: np.ndarray  # 1 if they point the same way, else −1.
    drop_ratio: np.ndarray
    offset: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Twins":
        return Twins(*(array[rows] for array in vars(self).values()))


_NONE = np.empty(0, dtype=int)
NO_TWINS = Twins(_NONE, _NONE, _NONE, np.empty(0), np.empty((0, 2)))


@dataclass(frozen=True, eq=False)
class System:
    program: Program
    laws: Laws
    one: int  # The column that is fixed at 1.
    switched: np.ndarray  # Rows of the form expression ≥ Σ floor · mode.
    products: Products
    inlet_z: InletZ
    choices: Choices
    twins: Twins = NO_TWINS

    def with_strong_switches(self, lower: np.ndarray, upper: np.ndarray) -> Program:
        """The program within these bounds, with each mode's floor raised to what the bounds imply."""
        program = self.program.within(lower, upper)
        matrix, rows = program.matrix.copy(), program.entry_rows()
        of_mode = program.integer[matrix.indices]
        least = program.activity(~of_mode)[0] - 1e-9
        raised = of_mode & np.isin(rows, self.switched)
        matrix.data[raised] = np.minimum(matrix.data[raised], -least[rows[raised]])
        return replace(program, matrix=matrix)


def compile_network(network: Network, clock: Clock) -> tuple[Compiled, System]:
    """The compiled model keeps its roomy bounds. The system has the derived ranges themselves."""
    model, units, laws = network.model, network.units, network.ties
    compiled = compile_model(model, clock)
    lower, upper = compiled.program.lower.copy(), compiled.program.upper.copy()
    exchanges, supplies = network.ranges.exchange / units.exchange[:, None], len(model.supply)
    for variables, limits in (
        (model.flow, network.ranges.flow / units.flow[:, None]),
        (model.potential, network.ranges.potential / units.potential[:, None]),
        (model.supply, exchanges[:supplies]),
        (model.withdrawal, -exchanges[supplies:, ::-1]),
    ):
        columns = compiled.indices(variables.values())
        lower[columns], upper[columns] = limits.T.clip(lower[columns], upper[columns])

    flow = compiled.indices(law.flow for law in laws)
    weight = compiled.indices(model.one if law.built is None else law.built for law in laws)
    size = weight.copy()
    size[list(model.size)] = compiled.indices(model.size.values())
    drop = compiled.indices(law.drop for law in laws)
    arrays = Laws(network.law, flow, drop, size, weight, flow, np.ones(len(laws)))
    one, switched = int(compiled.indices([model.one])[0]), compiled.indices(model.switched.values())
    machines = network.machines
    tied = machines.products()
    result, first, second = (compiled.indices(each[part] for each in tied) for part in range(3))
    products = Products(result, first, second, np.array([each[3] for each in tied]))
    for columns in (result, first, second):
        lower[columns] = lower[columns].clip(min=0)
    inlets = [machine.inlet for machine in machines.each if machines.has_z]
    inlet_z = InletZ(
        compiled.indices(model.inlet_z.values()),
        compiled.indices(model.potential[inlet] for inlet in inlets),
        units.potential[inlets],
        network.powers.potential,
    )
    program, choices = compiled.program.within(lower, upper), network.catalogue.choices(compiled)
    return compiled, System(program, arrays, one, switched, products, inlet_z, choices)
