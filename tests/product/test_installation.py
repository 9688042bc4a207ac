"""As a wheel, away from the checkout, and with a cache that cannot be trusted."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.version import Version
from support import ROOT, command

from hcnsim.kernels.native import code_cache

pytestmark = pytest.mark.slow

PACKAGES = ("kernels", "analysis", "pipeline", "conf")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment with the wheel in it, which borrows the dependencies of this one."""
    source, home = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("env")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {f"hcnsim/{file.relative_to(source)}" for name in PACKAGES for file in (source / name).rglob("*.*")}
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    (wheel,) = source.glob("dist/*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == expected

    venv.create(home, symlinks=True)
    install = ["-m", "pip", "--python", home / "bin/python", "install", "--no-deps", "--no-index", wheel]
    subprocess.run([sys.executable, *install], check=True, capture_output=True)
    (next(home.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    return home


def test_the_paper_runs_from_a_wheel_under_uv_with_no_writable_home(installed):
    def files():
        return {file: file.stat().st_mtime_ns for file in installed.glob("lib/*/site-packages/hcnsim/**/*")}

    before, uv = files(), str(Path(sys.executable).with_name("uv"))
    env = {"VIRTUAL_ENV": str(installed), "HOME": "/dev/null/home", "XDG_CACHE_HOME": None, "PATH": "/usr/bin:/bin"}
    env["NUMBA_CACHE_DIR"] = str(code_cache.cache_folder().parent)  # only to save compiling everything again
    result = command(
        "paper",
        "drops=3",
        "executor=ray",
        program=(uv, "run", "--offline", "--no-cache", "--active", "--no-project", "hcnsim"),
        env=env,
    )
    assert pl.read_csv("outputs/claims.csv")["ours"].count() == 19
    assert os.listdir() == ["outputs"] and files() == before
    assert "Starting Ray" in result.err and "warn" not in result.err.lower() and "Matplotlib" not in result.err


COUNT_COMPILATIONS = """
import numpy as np
from hcnsim.kernels.randomness.draws import choices
print(choices(np.arange(4, dtype=np.uint64)[None] << np.uint64(60), 5, 1000).tolist(), len(choices.stats.cache_misses))
"""


def test_compiled_code_is_kept_and_never_stale(installed, tmp_path):
    def attempt(**env):
        program = (installed / "bin/python", "-c", COUNT_COMPILATIONS)
        cache = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": None}
        return command(program=program, env=cache | env).out.strip().rsplit(" ", 1)

    answer, compilations = attempt()
    assert compilations == "1" and attempt() == [answer, "0"]
    (file,) = Path("cache").rglob("*choices*")
    for damaged in (b"", file.read_bytes()[:-9]):
        file.write_bytes(damaged)
        assert attempt() == [answer, "1"]

    homeless = {"XDG_CACHE_HOME": None, "HOME": "/dev/null/home", "TMPDIR": str(tmp_path)}
    assert [attempt(**homeless), attempt(**homeless)] == [[answer, "1"], [answer, "0"]]

    with next(installed.glob("lib/*/site-packages/hcnsim/kernels/arrays.py")).open("a") as other_file:
        other_file.write("# edited\n")
    assert attempt() == [answer, "1"]


def test_the_floor_that_is_tested_is_the_floor_that_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["gym"]])
    declared = {one.name: Version(bound.version) for one in wanted for bound in one.specifier if bound.operator == ">="}
    pins = (line.split("==") for line in (ROOT / "constraints-floor.txt").read_text().splitlines()[1:])
    assert {name: Version(version) for name, version in pins} == declared | {"boto3": declared["botocore"]}
