"""Expansion as sizing with one size for each candidate pipe, whose tree bounds many candidates far better."""

from collections.abc import Mapping
from dataclasses import fields, replace

from icnn_gpu.gas.catalogue import Option, SizedPipe
from icnn_gpu.gas.components import Pipe, Size
from optimize.result import Table
from optimize.task import Task
from optimize.tuning import TUNING

SIZE = Size("as stated", diameter=1.0, cost=0.0)  # Only its id is used.


def suits_the_tree(task: Task) -> bool:
    """Running costs are proven sooner by the loop, which the tree would have to run at each leaf."""
    candidates = sum(pipe.is_candidate for pipe in task.case.pipes)
    return task.problem == "expansion" and candidates >= TUNING.many_candidates and not task.has_running_costs


def _with_one_size(pipe: Pipe) -> Pipe:
    stated = {spec.name: getattr(pipe, spec.name) for spec in fields(Pipe)}
    stated.update(sizing="optional", length=pipe.length or 1.0)
    option = Option(SIZE.id, 0.0, replace(pipe, build_cost=None))
    return SizedPipe(**stated, options=(option,))


def sizing_task(task: Task) -> Task:
    pipes = tuple(_with_one_size(pipe) if pipe.is_candidate else pipe for pipe in task.case.pipes)
    return replace(task, case=replace(task.case, pipes=pipes, sizes=(SIZE,)), problem="sizing")


def with_sizes(tables: Mapping[str, Table]) -> Mapping[str, Table]:
    pipes = {
        name: {**row, "size": SIZE.id if row.get("built") else None} for name, row in tables["pipes"].items()
    }
    return {**tables, "pipes": pipes}


def without_sizes(task: Task, tables: Mapping[str, Table]) -> Mapping[str, Table]:
    pipes = {pipe.id: {**tables["pipes"][pipe.id], "diameter": pipe.diameter} for pipe in task.case.pipes}
    for row in pipes.values():
        row.pop("size", None)
    return {**tables, "pipes": pipes}
