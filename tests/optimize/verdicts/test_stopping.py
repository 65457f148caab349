"""The time limit, Ctrl-C and SIGTERM end every method, and a failed write leaves no mixed folder."""

import errno
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import highspy
import pytest

from icnn_gpu import fit_case, load_case, save_bundle, save_case
from icnn_gpu.gas.components import Pipe
from optimize import Settings, solve
from optimize.clock import Clock
from optimize.model import network
from optimize.model.instance import Instance
from optimize.settings import METHODS
from optimize.solvers import highs
from optimize.solvers.answer import Tactics
from optimize.solvers.stopping import is_any_left_running
from optimize.task import Task
from tests.builders import planned, two_towns

PROMISE = 2.0  # Seconds.


@pytest.fixture(scope="module")
def tenfold(shared):
    case = load_case(shared / "cases/gaslib-135-tenfold")
    return case, fit_case(case)


@pytest.mark.parametrize("method", METHODS)
def test_the_time_limit_ends_a_large_solve(tenfold, method):
    # On a busy machine the process gets less CPU time than it waits, but never more.
    began = time.process_time()
    result = solve(*tenfold, settings=Settings(method=method, time_limit=0.5))
    assert time.process_time() - began < 0.5 + PROMISE
    assert result.message.startswith("The time limit was reached.")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_building_of_a_model(monkeypatch, number, method):
    handler, add_modes, finished = signal.getsignal(number), network.add_modes, []

    def interrupted(*arguments):
        signal.raise_signal(number)
        finished.append(add_modes(*arguments))

    monkeypatch.setattr(network, "add_modes", interrupted)
    result = planned(two_towns(), method=method)
    assert (result.status, result.interrupted, finished) == ("unknown", True, [])
    assert signal.getsignal(number) is handler


def test_sigterm_ends_the_command_with_the_best_plan_written(meshed_bundle):

    save_bundle(meshed_bundle("design"), "bundle")
    flags = "solve belgium-meshed --problem design --bundle bundle --gap 0 --out plan --json"
    command = [sys.executable, "-m", "optimize", *flags.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "plan 2" in line)
        process.terminate()
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["status"], result["interrupted"]) == (0, "feasible", True)
    assert json.loads(Path("plan/plan.json").read_text()) == result


def test_a_solver_that_takes_no_notice_is_left_behind_with_its_plan_kept(monkeypatch):
    run, release, clock = highspy.Highs.run, threading.Event(), Clock()

    def stuck(self):
        run(self)
        clock.interrupt()
        release.wait(60)

    program = network_program()
    monkeypatch.setattr(highs, "MANY_ENTRIES", 0)
    monkeypatch.setattr(highspy.Highs, "run", stuck)
    try:
        answer = highs.solve_with_highs(program, clock, 0.0, Tactics())
        assert is_any_left_running()
    finally:
        release.set()
    assert (answer.bound, answer.finished) == (-math.inf, False)
    assert program.violation(answer.point) < 1e-6


def network_program():
    pipes = [Pipe("p", "a", "b", 0.04), Pipe("q", "a", "b", 0.04, build_cost=1.0)]
    return Instance(Task(two_towns(pipes), "expansion")).system.program


@pytest.mark.parametrize(("verb", "document"), [("solve", "plan.json"), ("frontier", "frontier.json")])
@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_never_leaves_new_files_beside_old_ones(run, monkeypatch, verb, document, step):
    def contents():
        return {path.name: path.read_bytes() for path in Path("out").iterdir()}

    for name, demand in (("old", 9.0), ("new", 10.0)):
        save_case(two_towns(demand=demand), name)
    save_bundle(fit_case(two_towns()), "bundle")
    flags = ["--bundle", "bundle", "--out", "out", *(["--points", 2] if verb == "frontier" else [])]
    for failing in (1, 2):
        run("optimize", verb, "old", *flags)
        old, calls, works = contents(), iter(range(99)), getattr(os, step)

        def fails_once(*arguments, calls=calls, failing=failing, works=works):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return works(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(os, step, fails_once)
            ended = run("optimize", verb, "new", *flags)
        assert (ended.code, "No space left" in ended.err) == (2, True)
        left = contents()
        assert left == old or not (document in left or left.items() & old.items())
