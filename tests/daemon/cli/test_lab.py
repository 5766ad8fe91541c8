import json
from types import SimpleNamespace

from ospftune.cli.commands import demo
from ospftune.outcome import Outcome, Result
from tests.support.networks import ring
from tests.support.processes import COMMAND, background, ospftune, wait_for


def test_the_lab_writes_a_configuration_and_keeps_the_one_before(tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(ring()))
    folder, log = tmp_path / "ospftune-lab", tmp_path / "log"
    for _ in range(2):
        with background([*COMMAND, "lab", "net.json", "--scale", "0.5"], log, cwd=tmp_path) as lab:
            wait_for(lambda: "at a congestion of 45.0%" in log.read_text())
            with (folder / "ospftune.yaml").open("a") as config:
                config.write("# my edit\n")
        assert lab.returncode == 0
    assert "# my edit" in (folder / "ospftune.previous.yaml").read_text()
    assert (folder / "id_ed25519").stat().st_mode & 0o077 == 0


def test_the_lab_overwrites_nobodys_keys(tmp_path):
    (tmp_path / "id_ed25519").write_text("mine")
    done = ospftune("lab", "--dir", tmp_path)
    assert (done.returncode, (tmp_path / "id_ed25519").read_text()) == (2, "mine")
    assert "choose another --dir" in done.stderr


def test_the_demo_measures_longer_if_slow_replies_hide_the_hot_link(rig, monkeypatch):
    results = iter([Result(Outcome.CALM, "calm"), Result(Outcome.DRY_RUN, "a plan")])
    monkeypatch.setattr(demo, "Daemon", lambda *_: SimpleNamespace(run_once=lambda: next(results)))
    assert demo._dry_run(rig.config, None, None).poll.interval_s == 2 * rig.config.poll.interval_s
