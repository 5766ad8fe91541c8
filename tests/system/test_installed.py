"""The package, installed outside the checkout."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.outside import REPOSITORY, program


def from_a_wheel(folder):
    pip = [sys.executable, "-m", "pip"]
    subprocess.run([*pip, "wheel", "--quiet", "--no-deps", "-w", folder, REPOSITORY], check=True)
    return next(folder.glob("ospftune-*.whl"))


def from_a_git_url(_):
    program("git")
    if not (REPOSITORY / ".git").exists():
        pytest.skip("this tree is not a git clone")
    return f"git+{REPOSITORY.as_uri()}"


@pytest.mark.timeout(600)
def test_the_demo_and_the_commands_for_files_run(tmp_path):
    scripts = tmp_path / "venv/bin"
    subprocess.run([sys.executable, "-m", "venv", scripts.parent], check=True)
    # The second source reuses the dependencies, which take most of the time.
    for source, options in (from_a_wheel, []), (from_a_git_url, ["--force-reinstall", "--no-deps"]):
        subprocess.run(
            [scripts / "pip", "install", "--quiet", *options, source(tmp_path)], check=True
        )

        figures = json.loads(
            subprocess.check_output([scripts / "ospftune", "demo", "--json"], cwd=tmp_path)
        )

        assert figures["after"] < figures["before"]
        if source is from_a_wheel:
            run_the_documented_commands(scripts / "ospftune", tmp_path)


def run_the_documented_commands(ospftune, folder):
    shutil.copytree(REPOSITORY / "examples", folder / "examples")
    pages = (REPOSITORY / name for name in ("README.md", "docs/getting-started.md"))
    text = "".join(page.read_text() for page in pages)
    for command in dict.fromkeys(
        re.findall(r"(?m)^    ospftune (\w+ examples/[^#\n]*[^#\s])", text)
    ):
        words = command.split()
        expected = {"explain": b"is at 92.5%", "whatif": b"from 92.5%"}.get(words[0])
        output = subprocess.check_output([ospftune, *words], cwd=folder)
        assert (expected or b"lowers congestion") in output
    assert "Change, in the syntax of" in (folder / "plan.html").read_text()
    assert (folder / "replay.svg").exists()
