"""Cases whose reports can be worked out by hand."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from icnn_gpu import Case
from icnn_gpu.gas.components import Node, Pipe, Supply
from optimize import solve
from optimize.report.folder import write_plan
from optimize.task import Task
from tests.builders import two_towns

AWKWARD_NAMES = (
    "=cmd()",
    "<script>document.title='run'</script>",
    "007",
    "1e5",
    "</script><img src=x>",
    '"><!--',
    "#N/A",
    "{{ 7 * 7 }}",
    "\x1b[2Jred\x00",
)
AS_SHOWN = [*AWKWARD_NAMES[:-1], r"\x1b[2Jred\x00"]


def chain(names, demand=0.1):
    """Along the x axis, fed from the first node. A supply and the pipe into a node share its name."""
    nodes = tuple(Node(name, demand, 10.0, 50.0, 1000.0 * at, 0.0) for at, name in enumerate(names))
    pipes = tuple(Pipe(after, before, after, 1.0) for before, after in pairwise(names))
    return Case(names[1], nodes, (Supply(names[0], names[0], 0.0, 1e3, 10.0, 2.0, pressure=50.0),), pipes)


def without_costs(case):
    return replace(case, supplies=tuple(replace(s, cost=0.0, co2=None) for s in case.supplies))


def throttled():
    """Only 8 of the 10 that b needs get through."""
    return two_towns(supplies=two_towns().supplies[:1])


def written(case, result=None, **asked):
    """The folder of the case's plan."""
    write_plan(Path("plan"), Task(case, **asked).case, result or solve(case, **asked))
    return Path("plan")
