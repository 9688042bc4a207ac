import os

import pytest
from hypothesis import HealthCheck, settings
from support import Result

from hcnsim.pipeline import cli
from hcnsim.pipeline.tasks import simulate

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hcnsim(capsys):
    """The command, in this process."""

    def command(*arguments, status=0):
        capsys.readouterr()
        result = Result(cli.main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return command


@pytest.fixture(autouse=True, scope="session")
def folder_for_logs(tmp_path_factory):
    os.environ["PYTEST_LOGS"] = str(tmp_path_factory.mktemp("logs"))


@pytest.fixture
def computed(monkeypatch):
    """Every (allocator, drop) that is simulated."""
    seen, real = [], simulate.simulate

    def watched(point, allocators, seed, drops, metrics):
        seen.extend((allocator.name, drop) for allocator in allocators for drop in drops)
        return real(point, allocators, seed, drops, metrics)

    monkeypatch.setattr(simulate, "simulate", watched)
    return seen
