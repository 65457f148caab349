"""The same networks embedded by OMLT, by kkt and by incremental. Run: python -m benchmarks.embeddings

OMLT comes with `pip install ".[benchmarks]"`. The bare rows give each formulation the same ranges and
nothing else. The others are `--method icnn`, which first narrows the ranges by the certified loop.
"""

import logging

import numpy as np
import pyomo.environ as pyo
from omlt import OmltBlock
from omlt.neuralnet import NetworkDefinition, ReluBigMFormulation
from omlt.neuralnet.layer import DenseLayer, InputLayer

from benchmarks.common import machine
from icnn_gpu import Bundle, fit_case, load_case
from icnn_gpu.console import format_table
from optimize import Settings, solve
from optimize.clock import Clock
from optimize.model.instance import Instance
from optimize.model.surrogates import SurrogateProblem
from optimize.solvers.milp import solve_milp
from optimize.solvers.program import compile_model
from optimize.task import Task

LIMIT = 20.0


def omlt_model(instance: Instance, problem: SurrogateProblem, bundle: Bundle) -> pyo.ConcreteModel:
    """One ReLU network for each pipe, in the model's own units and without its unused neurons."""
    network, _ = instance.fresh_network(problem.lower, problem.upper)
    model, units, parts = network.model, instance.units, (bundle.convex, bundle.concave)
    model.net, model.ties = OmltBlock(range(len(bundle))), pyo.ConstraintList()
    for index, (law, pipe) in enumerate(zip(network.ties, instance.task.case.pipes, strict=True)):
        gain = 1 / (pipe.conductance * units.drop[index])
        weight = np.concatenate([part.weights[0][index, :, 0] for part in parts]) * units.flow[index]
        bias = np.concatenate([part.biases[0][index] for part in parts])
        output = np.concatenate([part.weights[1][index, 0] for part in parts]) * gain
        offset, used = sum(part.biases[1][index] for part in parts) * gain, output != 0
        size, length = [int(used.sum())], np.abs(weight[used])
        layers = [
            InputLayer([1]),
            DenseLayer([1], size, (weight[used] / length)[None], bias[used] / length, activation="relu"),
            DenseLayer(size, [1], (output[used] * length)[:, None], offset, activation="linear"),
        ]
        definition = NetworkDefinition(scaled_input_bounds={0: law.flow.bounds})
        for before, layer in zip([None, *layers], layers, strict=False):
            definition.add_layer(layer)
            if before:
                definition.add_edge(before, layer)
        model.net[index].build_formulation(ReluBigMFormulation(definition))
        model.ties.add(model.net[index].inputs[0] == law.flow)
        model.ties.add(model.net[index].outputs[0] == law.drop)
    for variable in model.component_data_objects(pyo.Var):
        variable.bounds = (
            -1e4 if variable.lb is None else variable.lb,
            1e4 if variable.ub is None else variable.ub,
        )
    return model


def main() -> None:
    logging.getLogger("pyomo.core").setLevel(logging.ERROR)  # OMLT starts its inputs outside their bounds.
    case = load_case("belgium-meshed")
    bundle, rows = fit_case(case), []
    for cap in (None, 100, 41):
        instance = Instance(Task(case, cap=cap))
        problem, peer = SurrogateProblem(instance, bundle), LIMIT
        for name in ("OMLT", "kkt", "incremental"):
            clock = Clock(LIMIT)
            model = (
                omlt_model(instance, problem, bundle)
                if name == "OMLT"
                else problem.model(name, problem.lower, problem.upper)
            )
            program = compile_model(model).program
            answer = solve_milp(program, "highs", clock, 1e-4)
            seconds = clock.elapsed if answer.finished else LIMIT
            peer = seconds if name == "OMLT" else peer
            value = None if answer.point is None else float(program.cost @ answer.point) * instance.units.cost
            rows.append([cap, f"{name}, bare", value, f"{seconds:.1f}", f"{peer / seconds:.1f}"])
        for name in ("kkt", "incremental"):
            result = solve(
                case, bundle, cap=cap, settings=Settings(method="icnn", formulation=name, time_limit=LIMIT)
            )
            rows.append(
                [
                    cap,
                    f"{name}, as solve runs it",
                    result.surrogate_objective,
                    f"{result.seconds:.1f}",
                    f"{peer / result.seconds:.1f}",
                ]
            )
    print(f"{machine()}; limit {LIMIT:g} s")
    print(format_table(("cap", "embedding", "MILP value", "s", "speed-up over OMLT"), rows))


if __name__ == "__main__":
    main()
