import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import qapbb
from qapbb.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)  # fmt: skip
settings.load_profile("seeded")
# The processes that tests start must run the checkout too.
os.environ["PYTHONPATH"] = os.pathsep.join(
    map(str, [Path(__file__).parents[1], Path(__file__).parent])
)
pytest.register_assert_rewrite("support")


def pytest_sessionstart(session):
    """Or each worker would compile every kernel for itself."""
    if not hasattr(session.config, "workerinput") and session.config.getoption("numprocesses", 0):
        subprocess.run([sys.executable, "-m", "qapbb", "compile", "-q"], capture_output=True)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        data = json.loads(out) if "--json" in words and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=data)

    return call


@pytest.fixture
def dat(tmp_path):
    """Writes an instance and returns the path."""

    def save(instance, name="instance.dat"):
        qapbb.write(instance, tmp_path / name)
        return tmp_path / name

    return save
