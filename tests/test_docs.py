"""The docs' own commands, code and links."""

import re
import shlex

import pytest

from tests.builders import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_commands(run, page):
    lines = [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("python -m")
    ]
    assert lines
    for line in lines:
        ended, stated = run(*shlex.split(line, comments=True)[2:]), re.search(r"# exits (\d)", line)
        assert ended.code == (int(stated[1]) if stated else 0), (line, ended.err)


def test_api_examples(capsys):
    exec("\n".join(blocks("docs/api.md", "python")), {})
    printed = capsys.readouterr().out.splitlines()
    assert printed[0].startswith("optimal 2044.25")
    assert float(printed[-1]) == pytest.approx(5 - 5 * 1.609438, abs=0.02)  # eˣ − 5x at x = ln 5


def test_the_example_of_a_learned_law(capsys):
    exec("\n".join(blocks("docs/laws.md", "python")), {})
    assert 3000 < float(capsys.readouterr().out) < 3300


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)
