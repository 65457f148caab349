"""Many nominations in one command, and the workers that solve them."""

import csv
import json
import os
import shutil
import signal
import time
from functools import partial
from pathlib import Path

import pytest
from distributed import LocalCluster

from icnn_gpu import load_case, save_case
from icnn_gpu.gas import nominations
from optimize import frontier
from optimize.studies import batch
from optimize.studies.workers import Failure, run_jobs
from tests.builders import FILES, two_towns

VERDICTS = {"a_low": "optimal", "b_usual": "optimal", "c_uneven": "infeasible", "d_broken": "error"}


def nominate(name, entry, exit=None):
    first, second, rest = (FILES / "small.scn").read_text().split('value="90"')
    Path(f"net/{name}.scn").write_text(f'{first}value="{entry}"{second}value="{exit or entry}"{rest}')


@pytest.fixture(autouse=True)
def network(in_a_scratch_folder):
    Path("net").mkdir()
    shutil.copy(FILES / "small.net", "net")
    for name, *flows in (("a_low", 60), ("b_usual", 90), ("c_uneven", 90, 50), ("d_broken", "lots")):
        nominate(name, *flows)


def verdicts(ended):
    return {row["scenario"]: row["status"] for row in ended.json()["results"]}


@pytest.mark.parametrize(
    "arguments",
    [
        ["net/small.net", "--scenario", "*.scn"],
        ["net", "--scenario", "net"],
        ["net", "--scenario", "net/?_*.scn", "a_low"],
        ["--scenario", *VERDICTS, "net/small.net"],
        ["net.zip", "--scenario", "[ab]_*", "--scenario", "c_uneven", "d_broken.scn"],
    ],
)
def test_ways_to_name_them(run, arguments):
    shutil.make_archive("net", "zip", ".", "net")
    ended = run("optimize", "solve", *arguments, "--json", "--workers", 1)
    assert (ended.code, list(verdicts(ended).items())) == (2, list(VERDICTS.items()))
    assert "d_broken.scn, line 6" in ended.json()["results"][3]["message"]


def test_one_nomination_is_solved_as_ever(run):
    for arguments in (["--scenario", "a_low", "net"], ["net", "--scenario", "a_low"]):
        assert run("optimize", "solve", *arguments, "--json").json()["status"] == "optimal"


def test_each_is_the_case_that_would_be_read_alone_and_the_network_is_parsed_once(monkeypatch):
    parsed, parse = [], nominations.parse_xml
    monkeypatch.setattr(
        nominations, "parse_xml", lambda data, name, notes: parsed.append(name) or parse(data, name, notes)
    )
    Path("net/case.yaml").write_text("friction: colebrook\n")
    with nominations.nominations_of("net", ["[abc]_*"]) as cases:
        for name, read in cases.items():
            assert repr(read()) == repr(load_case("net/small.net", scenario=name))
    assert parsed == ["small.net", "a_low.scn", "b_usual.scn", "c_uneven.scn"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["net", "--scenario", "z*"], "fits no .scn file"),
        (["net", "--scenario", "a_low", "z"], "the scenario z was not found"),
        (["net", "--scenario", "a_low", "other/A_low.scn"], "have the same name"),
        (["other", "--scenario", "*"], "need one GasLib network"),
        (["net", "--scenario", "*", "--reliability", 0.9], "belongs to a single case"),
        (["net", "--scenario", "a_low", "--scheduler", "x"], "spreads several nominations"),
        (["net", "--scenario", "*", "--scheduler", "nonsense://x"], "No Dask scheduler answers"),
    ],
)
def test_mistakes(run, arguments, words):
    Path("other").mkdir()
    shutil.copy("net/a_low.scn", "other/A_low.scn")
    ended = run("optimize", "solve", *arguments)
    assert (ended.code, words in ended.err) == (2, True), ended.err


def test_a_run_is_interrupted_and_resumed_and_notices_what_has_changed(run, monkeypatch):
    solved, solve = [], batch.solve

    def counted(case, *others, **options):
        solved.append(case)
        if len(solved) == 2:
            raise KeyboardInterrupt
        return solve(case, *others, **options)

    monkeypatch.setattr(batch, "solve", counted)
    command = partial(run, "optimize", "solve", "net", "--scenario", "*", "--out", "out", "--workers", 1)
    assert command().code == 130
    rows = list(csv.DictReader(Path("out/verdicts.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["status"] for row in rows] == ["optimal", "not run", "not run", "not run"]
    assert (verdicts(command("--json")), len(solved)) == (VERDICTS, 4)
    assert ("3 were settled by an earlier run" in command("--time-limit", 7).out, len(solved)) == (True, 4)
    assert (
        run("optimize", "simulate", "net", "--scenario", "a_low", "--plan", "out/plans/a_low.json").code == 0
    )

    nominate("a_low", 90, 40)
    nominate("b_usual", "many")
    Path("out/plans/c_uneven.json").write_text("{")
    changed = VERDICTS | {"a_low": "infeasible", "b_usual": "error"}
    assert (verdicts(command("--json")), len(solved)) == (changed, 6)
    assert sorted(path.stem for path in Path("out/plans").iterdir()) == ["a_low", "c_uneven"]
    assert (command("--gap", 0.01).code, len(solved)) == (2, 8)


def die(marker=None):
    """Once, if there is a marker."""
    if not (marker and Path(marker).exists()):
        marker and Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "revived"


def test_a_local_process_that_dies_costs_only_its_own_job():
    jobs = {
        "once": partial(die, "marker"),
        "always": die,
        "wrong": partial(int, "x"),
        "fine": partial(abs, -1),
    }
    answers = dict(run_jobs(jobs.items(), 2, None))
    assert (answers["once"], answers["fine"]) == ("revived", 1)
    assert ("was lost" in answers["always"].message, isinstance(answers["wrong"], Failure)) == (True, True)


def test_a_cluster_loses_a_worker_and_still_gives_every_verdict(run, monkeypatch):
    for number in range(8):
        nominate(f"more{number}", 61 + number)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory="dask", **options) as cluster:
        keep, lost = batch.Batch._keep, []

        def keep_and_kill(self, name, answer):
            if not lost and not isinstance(answer, Failure):
                busy = next(worker for worker in cluster.scheduler.workers.values() if worker.processing)
                lost.append(busy.address)
                os.kill(
                    next(n.pid for n in cluster.workers.values() if n.worker_address == busy.address),
                    signal.SIGKILL,
                )
                time.sleep(0.2)
            return keep(self, name, answer)

        monkeypatch.setattr(batch.Batch, "_keep", keep_and_kill)
        ended = run(
            "optimize", "solve", "net", "--scenario", "*", "--scheduler", cluster.scheduler_address, "--json"
        )
        assert (len(lost), lost[0] in cluster.scheduler.workers) == (1, False)
        assert verdicts(ended) == VERDICTS | {f"more{number}": "optimal" for number in range(8)}
        points = frontier(two_towns(), points=4, scheduler=cluster.scheduler_address)
    assert [point.objective for point in points] == pytest.approx([140, 580 / 3, 740 / 3, 300], rel=1e-4)


def test_the_frontier_in_processes(run):
    save_case(two_towns(), "towns")
    points = json.loads(run("optimize", "frontier", "towns", "--points", 3, "--workers", 2, "--json").out)[
        "points"
    ]
    assert [point["objective"] for point in points] == pytest.approx([140, 220, 300], rel=1e-4)
