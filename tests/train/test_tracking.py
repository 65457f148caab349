"""Which mode a run takes in each of wandb's states. Only the decision is tested: no run is started."""

import os
import socket
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
import wandb
from click.testing import CliRunner
from wandb.cli.cli import cli
from wandb.sdk.lib import wbauth

from train.options import TrainOptions
from train.tracking import Tracker, wandb_mode

KEY = "0" * 40
OWN_HOST = "http://localhost:9"


def forget():
    """As a new process would."""
    wandb.teardown()
    wbauth.unauthenticate_session(update_settings=False)


@pytest.fixture(autouse=True)
def scratch_home(in_a_scratch_folder, monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("WANDB_") or name == "NETRC"]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments[1:])
        raise OSError("these tests stay off the network")

    for owner, name in ((socket.socket, "connect"), (socket.socket, "connect_ex"), (socket, "getaddrinfo")):
        monkeypatch.setattr(owner, name, refuse)
    # wandb talks to its server through a process of its own.
    monkeypatch.setattr(subprocess.Popen, "__init__", refuse)
    forget()
    yield
    forget()
    assert all(attempt[0][0] in ("git", "uname") for attempt in attempts)


def command(name):
    assert CliRunner().invoke(cli, [name]).exit_code == 0
    forget()


def log_in(host=None):
    """Stores what `wandb login` stores, without its call to the server."""
    wbauth.write_netrc_auth(host=host or wandb.Settings().base_url, api_key=KEY)


def choose_host(host):
    Path(".config/wandb").mkdir(parents=True)
    Path(".config/wandb/settings").write_text(f"[default]\nbase_url = {host}\n")


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


def modes():
    return [wandb_mode(asked) for asked in ("auto", "online", "offline", "off")]


def test_logged_out_is_offline_and_only_a_wish_to_be_online_warns(caplog):
    assert (wandb_mode("auto"), warnings(caplog)) == ("offline", [])
    assert modes() == ["offline", "offline", "offline", "off"]
    (warning,) = warnings(caplog)
    assert "--wandb online" in warning
    assert "wandb login" in warning


@pytest.mark.parametrize("way", ["login", "_netrc", "NETRC", "variable", "own host", "earlier default host"])
def test_every_way_to_be_logged_in(way, monkeypatch, caplog):
    if way == "NETRC":
        monkeypatch.setenv("NETRC", "elsewhere")
    if way == "own host":
        choose_host(OWN_HOST)
    if way == "variable":
        monkeypatch.setenv("WANDB_API_KEY", KEY)
    else:
        log_in({"own host": OWN_HOST, "earlier default host": "https://api.wandb.ai"}.get(way))
    if way == "_netrc":
        next(Path().glob("?netrc")).rename("_netrc")
    assert (modes(), warnings(caplog)) == (["online", "online", "offline", "off"], [])


def test_a_key_for_another_host_does_not_count(caplog):
    log_in()
    choose_host(OWN_HOST)
    assert wandb_mode("online") == "offline"
    assert OWN_HOST in caplog.text


@pytest.mark.parametrize(
    ("name", "mode", "undo"), [("offline", "offline", "online"), ("disabled", "off", "enabled")]
)
def test_wandb_s_own_commands_are_followed(name, mode, undo):
    log_in()
    command(name)
    assert modes() == [mode, "online", "offline", "off"]
    command(undo)
    assert wandb_mode("auto") == "online"


@pytest.mark.parametrize(
    ("value", "mode"), [("offline", "offline"), ("dryrun", "offline"), ("disabled", "off")]
)
def test_the_mode_variable_is_followed(monkeypatch, value, mode):
    log_in()
    monkeypatch.setenv("WANDB_MODE", value)
    assert wandb_mode("auto") == mode


def test_a_disabled_tracker_starts_nothing(monkeypatch):
    started = []
    monkeypatch.setattr(wandb, "init", lambda **given: started.append(given["mode"]))
    command("disabled")
    Tracker(TrainOptions(case="belgium")).wait()
    assert started == []
    Tracker(TrainOptions(case="belgium", wandb="offline")).wait()
    assert started == ["offline"]


def test_the_start_overlaps_other_work_and_falls_back_to_offline(monkeypatch, caplog):
    answered, asked = threading.Event(), []

    def slow_start(**given):
        asked.append(given["mode"])
        assert answered.wait(60)
        if given["mode"] == "online":
            raise TimeoutError("no answer")
        return SimpleNamespace(dir="wandb/run/files")

    monkeypatch.setattr(wandb, "init", slow_start)
    log_in()
    tracker = Tracker(TrainOptions(case="belgium"))
    tracker.begin()
    assert "offline" not in asked
    answered.set()
    assert (tracker.wait(), asked) == (True, ["online", "offline"])
    assert "no answer" in caplog.text


def test_a_trial_that_cannot_report_says_so(monkeypatch, caplog):
    monkeypatch.setenv("WANDB_SWEEP_ID", "abc123")
    assert wandb_mode("auto") == "offline"
    assert "The sweep needs a key" in caplog.text
    log_in()
    assert wandb_mode("auto") == "online"


@pytest.mark.parametrize(("name", "value"), [("WANDB_API_KEY", "short"), ("WANDB_MODE", "sideways")])
def test_a_broken_setting_is_a_warning(monkeypatch, caplog, name, value):
    monkeypatch.setenv(name, value)
    assert wandb_mode("auto") == "offline"
    assert "wandb cannot go online" in caplog.text
