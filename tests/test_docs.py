"""The docs' own commands, code and links, and that they cover every option."""

import inspect
import re
import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import icnn_gpu
import optimize
import train
from tests.builders import ROOT

COMMANDS = ("solve", "frontier", "compare", "simulate", "screen", "check", "convert", "doctor")
PROGRAMS = ("icnn-gpu ", "python -m train ", "python -m optimize ")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def section(page, title):
    """Up to the next heading of the second level."""
    return re.search(rf"(?ms)^## {title}.*?(?=^## |\Z)", text_of(page))[0]


def follow(text, run, capfd):
    """Run its Python blocks and commands in order, and return their variables and all that they print."""
    variables, printed = {}, ""
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", text, re.S):
        if language == "python":
            exec(block, variables)
            printed += capfd.readouterr().out
            continue
        for line in (line for line in block.splitlines() if line.startswith(PROGRAMS)):
            ended = run(*shlex.split(line.removeprefix("python -m "), comments=True))
            stated = re.search(r"# exits (\d)", line)
            assert ended.code == (int(stated[1]) if stated else 0), (line, ended.err)
            printed += ended.out
    return variables, printed


def test_the_readme(run, capfd):
    assert "optimal" in follow(text_of("README.md"), run, capfd)[1]


def test_the_planner_s_tutorial(run, capfd):
    _, printed = follow(section("docs/tutorial.md", "For planners"), run, capfd)
    today, sized, _ = (float(cost.replace(",", "")) for cost in re.findall(r"(?m)^  Cost +(\S+)", printed))
    assert sized < today
    assert float(re.search(r"scenarios pass: ([\d.]+)%", printed)[1]) < 95
    assert float(re.search(r"The plan passes ([\d.]+)%", printed)[1]) >= 95
    assert {path.name for path in Path().iterdir()} == {
        "network.xlsx", "today", "frontier", "sized", "screening", "reliable",
    }  # fmt: skip


def test_the_researcher_s_tutorial(run, capfd):
    found, _ = follow(section("docs/tutorial.md", "For researchers"), run, capfd)
    exact = minimize(
        lambda x: x**2 @ [0.5, 1, 2] + np.exp(x / 2).sum(),
        [2, 2, 2],
        constraints={"type": "eq", "fun": lambda x: x.sum() - 6},
    )
    assert found["model"].total() == pytest.approx(exact.fun, abs=0.05)
    assert found["line"].flow.value == pytest.approx((512 * found["pipe"].omega / 1.3) ** 0.5, rel=0.005)


def test_api_examples(run, capfd):
    printed = follow(text_of("docs/api.md"), run, capfd)[1].splitlines()
    assert printed[0].startswith("optimal 2044.25")
    assert "DN600" in printed
    assert float(printed[-1]) == pytest.approx(5 - 5 * 1.609438, abs=0.02)  # eˣ − 5x at x = ln 5


def test_the_example_of_a_learned_law(run, capfd):
    assert 3000 < float(follow(section("docs/laws.md", "Learned laws"), run, capfd)[1]) < 3300


def flags_of(run, command):
    usage = run("icnn-gpu", command, "--help").out.partition("\n\n")[0]
    return set(re.findall(r"--[\w-]+", usage))


def in_first_columns(text):
    return set(re.findall(r"`(--[\w-]+)", " ".join(re.findall(r"(?m)^\| (`.*?) \|", text))))


def test_the_table_of_commands_is_complete(run):
    listed = set(re.findall(r"(?m)^    (\w+) ", run("icnn-gpu", "--help").out))
    assert listed == {*COMMANDS, "train", "sweep"}
    assert listed <= set(re.findall(r"`(\w+)", text_of("docs/commands.md").partition("\n## ")[0]))


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_stands_in_a_table_for_its_command(run, command):
    """A section is for the command in its heading, or for those that its first sentence names."""
    parts = re.split(r"(?m)^#+ ", text_of("docs/commands.md"))
    own = [part for part in parts if re.match(rf"{command}\n|.*\n\nFor [^.]*`{command}`", part)]
    assert flags_of(run, command) == in_first_columns("".join(own))


@pytest.mark.parametrize(("command", "title"), [("train", "Options"), ("sweep", "Sweeps")])
def test_each_flag_of_training_stands_in_a_table(run, command, title):
    assert flags_of(run, command) == in_first_columns(section("docs/training.md", title))


def test_each_field_of_the_options_stands_in_a_table():
    api = text_of("docs/api.md")
    for spec in fields(optimize.Settings):
        assert f"| `{spec.name}` | `{spec.default!r}` |".replace("'", '"') in api
    table = re.search(r"(?s)fields of `FitOptions`:\n\n(.*?)\n\n", text_of("docs/training.md"))[1]
    assert in_first_columns(table) == {
        f"--{spec.name.replace('_', '-')}" for spec in fields(icnn_gpu.FitOptions)
    }


@pytest.mark.parametrize("package", [icnn_gpu, optimize, train], ids=lambda package: package.__name__)
def test_each_public_name_and_keyword_is_documented(package):
    code = re.findall(r"```.*?```|`[^`]+`", text_of("docs/api.md"), re.S)
    words, functions = (
        set(re.findall(r"\w+", " ".join(code))),
        [getattr(package, name) for name in package.__all__],
    )
    keywords = {
        name
        for function in filter(inspect.isfunction, functions)
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind == parameter.KEYWORD_ONLY
    }
    assert {*package.__all__, *keywords} <= words


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                assert anchor in anchors_of(path), (page, target, anchor)
