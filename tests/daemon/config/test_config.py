import shlex
from pathlib import Path

import asyncssh
import pytest

from ospftune.config import load_config
from ospftune.config.credentials import endpoints
from ospftune.config.remedies import approve_command
from ospftune_optimizer import InputError, Limits
from tests.support.outside import REPOSITORY

SECRET = "correct horse"
WINDOW = "maintenance_windows: [{to: 02:00, %s}]"
MINIMAL = """\
routers: [{name: par}, {name: lon, host: 192.0.2.2, port: 22}]
netconf:
  username: noc
  known_hosts: hosts
  password_file: secret
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "hosts").touch()
    (tmp_path / "secret").write_text(SECRET + "\n")

    def load(text, encoding="utf-8"):
        (tmp_path / "noc.yaml").write_text(text, encoding)
        config = load_config(tmp_path / "noc.yaml")
        return config, endpoints(config)

    return load


def test_the_defaults_are_the_careful_ones(load, tmp_path):
    config, (par, lon) = load(MINIMAL + "trigger:\n  # threshold: 0.9\n")
    assert (config.mode, config.trigger.threshold) == ("dry-run", 0.7)
    assert (config.prometheus.host, config.push.allow_unconfirmed_commit) == ("127.0.0.1", False)
    assert config.state.file == tmp_path / "ospftune.db"
    assert (par.host, par.port, lon.host, lon.port) == ("par", 830, "192.0.2.2", 22)
    assert (par.known_hosts, par.password) == (tmp_path / "hosts", SECRET)


def test_the_keys_for_failures_and_joint_steps_become_limits(load):
    assert load(MINIMAL)[0].limits == Limits(min_gain=0.05)
    keys = "for_failures: true, router_failures: true, joint_steps: true, max_congestion: 0.6"
    config, _ = load(MINIMAL + f"plan: {{{keys}}}\ntrigger: {{failure_threshold: 0.9}}")
    assert config.limits == Limits(
        min_gain=0.05,
        for_failures=True,
        router_failures=True,
        joint_steps=True,
        max_congestion=0.6,
        failure_threshold=0.9,
    )


def test_yaml_does_not_reinterpret_names(load):
    text = MINIMAL.replace("par", "no").replace("lon", "010") + "ospf: {area: 1, instance: 1.10}"
    config, _ = load(text, "utf-16")
    assert [router.name for router in config.routers] == ["no", "010"]
    assert (config.ospf.area, config.ospf.instance) == ("0.0.0.1", "1.10")


def test_a_router_may_have_its_own_login(load, monkeypatch):
    monkeypatch.setenv("LON", "other")
    text = MINIMAL.replace("{name: par}", "&x {name: par, username: ops, password_env: LON}")
    _, (par, lon, ber) = load(text.replace("22}", "22}, {<<: *x, name: ber}"))
    assert [(e.username, e.password) for e in (par, lon, ber)] == [
        ("ops", "other"),
        ("noc", SECRET),
        ("ops", "other"),
    ]


def test_a_keys_passphrase_is_never_used_as_a_password(load, tmp_path):
    key = asyncssh.generate_private_key("ssh-ed25519")
    key.write_private_key(tmp_path / "key", passphrase=SECRET, rounds=1, ignore_few_rounds=True)
    text = MINIMAL.replace("password_file: secret", "key_file: key")
    with pytest.raises(InputError, match=r"netconf\.key_file: .*passphrase_file"):
        load(text)
    _, (par, _) = load(text + "  passphrase_file: secret")
    assert (par.key.asbytes(), par.password) == (key.public_data, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "noc.yaml: is empty"),
        ("just words", "the top level: should hold keys"),
        ("mode: auto", "routers: missing; add it"),
        (MINIMAL + "egress: [{router: par}]", "give either prefix or class"),
        (MINIMAL + "egress: [{routers: [par, ber]}]", "'ber' is unknown"),
        (MINIMAL + "egress: [{routers: [par, par]}]", "'par' is listed twice"),
        (MINIMAL + "egress: [{routers: []}]", "needs at least 1 entry"),
        (MINIMAL + "egress: [{routers: [par, lon], costs: {ber: 1}}]", "costs names 'ber'"),
        (MINIMAL + "egress: [{routers: [par, lon], costs: {par: -1}}]", "costs.par: should be"),
        (MINIMAL + "egress: [{router: par, class: x, costs: {par: 1}}]", "needs several routers"),
        (MINIMAL + "ospf: {max_paths: 0}", "ospf.max_paths: should be greater"),
        (MINIMAL + "mode: live", "mode: should be 'dry-run', 'review' or 'auto', not 'live'"),
        (MINIMAL + "baseline: {auto_return: true, below: 0.7}", "baseline.below: it must be under"),
        (
            MINIMAL + WINDOW % "from: 25:00",
            r"windows\[0\].from: write a time as 02:30, not '25:00'",
        ),
        (MINIMAL + WINDOW % "from: 1:00, days: [Monday]", r"days\[0\]: should be 'mon'"),
        (MINIMAL + WINDOW % "from: 1:00, time_zone: ../Paris", "'../Paris' is no time zone"),
        (MINIMAL + WINDOW % "from: 1:00, time_zone: Europe", "'Europe' is no time zone"),
        (MINIMAL + "mode: auto\nmode: dry-run", "line 7: 'mode' is set twice"),
        (MINIMAL + "format: 2", "format: this ospftune reads format 1"),
        (
            MINIMAL + "trigger: {treshold: 1}",
            "trigger.treshold: unknown key; did you mean threshold",
        ),
        (MINIMAL + "trigger: {threshold: 70}", "trigger.threshold: .* not '70' .*0.7 is 70%"),
        (MINIMAL + "trigger: {threshold: .nan}", "trigger.threshold: "),
        (
            MINIMAL + "poll: {interval_s: 30s}",
            "poll.interval_s: should be a valid number, not '30s'",
        ),
        (MINIMAL + "poll: {window: 2}", "trigger.sustained_polls: .*lower the one or raise"),
        (MINIMAL + "links: [{router: par, interface: e, locked: }]", "locked: should be a valid"),
        (MINIMAL + "poll: 5", "poll: should hold keys"),
        (MINIMAL + "plan: {min_metric: 9, max_metric: 3}", "plan: min_metric is above"),
        (MINIMAL + "plan: {method: milp}", "plan.method: should be 'auto', 'search', 'iterative'"),
        (MINIMAL + "plan: {method: dp, solver: cbc}", "plan: the method dp uses no solver"),
        (
            MINIMAL + "plan: {method: dp, for_failures: true}",
            "plan: the method dp sees no failures",
        ),
        (MINIMAL + "plan: {max_congestion: 0.6}", "plan: max_congestion needs for_failures"),
        (
            MINIMAL + "plan: {for_failures: true, max_congestion: 0.8}",
            "plan.max_congestion: it must not be over trigger.threshold",
        ),
        (MINIMAL + "trigger: {failure_threshold: 90}", "failure_threshold: .*1 is 100%"),
        (MINIMAL + "trigger: {failure_threshold: 0}", "failure_threshold: should be greater"),
        (MINIMAL + "push: {settle_s: 100}", "push: raise confirm_timeout_s"),
        (MINIMAL + "ospf: {area: backbone}", "ospf.area: write an area as"),
        (MINIMAL + "links: [{router: ber, interface: e}]", r"links\[0\].router: 'ber' is unknown"),
        (
            MINIMAL + "delay_limits: [{from: par, to: lon}]",
            r"delay_limits\[0\].max_delay_ms: missing",
        ),
        (MINIMAL + "x: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (MINIMAL + "x: !!timestamp soon", "not valid YAML"),
        (MINIMAL + "\tmode: auto", "line 6: not valid YAML"),
        (MINIMAL + f"  password: {SECRET}", "netconf: a password must not stand in this file"),
        (MINIMAL + f"  pasword: {SECRET}", "netconf.pasword: unknown key"),
        (MINIMAL + f"  password: '{SECRET}", "not valid YAML"),
        (MINIMAL + "  password_env: X", "netconf.password_file: .* keep one"),
        (MINIMAL.replace("_file: secret", f"_env: {SECRET}"), "password_env: .* is not set"),
        (MINIMAL.replace("secret", "absent"), "netconf.password_file: .*absent cannot be read"),
        (MINIMAL.replace("password_file: secret", ""), "no way to log in; add key_file"),
        (MINIMAL.replace("password_file", "key_file"), "netconf.key_file: cannot load"),
        (MINIMAL.replace(": hosts", ": absent"), "netconf.known_hosts: cannot read"),
        (MINIMAL.replace("username: noc", ""), "netconf.username: missing"),
        (MINIMAL.replace("lon", "par"), "routers: 'par' is listed 2 times"),
        (
            MINIMAL.replace("22", "99999"),
            r"routers\[1\].port: should be less than or equal to 65535",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_an_error_names_the_key_and_never_the_secret(load, text, message):
    with pytest.raises(InputError, match=message) as error:
        load(text)
    assert SECRET not in str(error.value)


def test_the_command_to_approve_names_the_file_so_that_any_shell_finds_it(tmp_path, monkeypatch):
    file = tmp_path / "noc's $HOME; a.yaml"
    file.write_text((REPOSITORY / "examples/ospftune.yaml").read_text())
    monkeypatch.chdir(tmp_path)
    config = load_config(Path(file.name)).model_copy(update={"mode": "review"})
    words = shlex.split(approve_command(config, 12))
    assert words == ["ospftune", "approve", "12", "--config", str(file)]
