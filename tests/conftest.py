import os

import matplotlib.font_manager  # noqa: F401  (now, or a test that moves HOME would find its caches there)
import pytest
from hypothesis import HealthCheck, settings
from support import Result

from hcnsim.analysis.figures import rendering
from hcnsim.pipeline import cli
from hcnsim.pipeline.tasks.compute import Compute

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
for name in ("http_proxy", "HTTP_PROXY"):  # the mocks are on this machine
    os.environ.pop(name, None)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def figures_only_where_looked_at(request, monkeypatch):
    """A command builds its figures in every test. Turning them into files takes far longer: mark those that need it."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr(rendering, "_rendered", lambda figure, name: {f"{name}.png": b"", f"{name}.pdf": b""})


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
    """Every (allocator, drop) that a task of this process has finished. test_resume.py holds it to exact counts."""
    seen, real = [], Compute.__call__

    def watched(task, host):
        result = real(task, host)
        seen.extend((allocator.name, drop) for allocator in task.piece.workload.case.allocators for drop in result.done)
        return result

    monkeypatch.setattr(Compute, "__call__", watched)  # on the class, so no way of importing it gets round this
    return seen
