"""Where machine code may be kept, and that processes compile it only once between them."""

import contextlib
import fcntl
import os
import sys
from pathlib import Path

import pytest
from support import Process, wait_for

from hcnsim.kernels.native import code_cache, compile_lock
from hcnsim.kernels.native.code_cache import private_folder

as_root = pytest.mark.skipif(os.getuid() != 0, reason="only root can give a file away")


def folder(path, mode):
    path.mkdir()
    path.chmod(mode)
    return path


@pytest.mark.parametrize(
    ("parent_mode", "mode", "is_private"),
    [
        (0o755, 0o755, True),
        (0o1777, 0o700, True),
        (0o755, 0o777, False),
        (0o755, 0o770, False),
        (0o755, 0o1777, False),
        (0o777, 0o700, False),
        (0o775, 0o700, False),
    ],
)
def test_no_other_user_may_write_to_the_folder_or_replace_it(tmp_path, parent_mode, mode, is_private):
    cache = folder(folder(tmp_path / "parent", parent_mode) / "cache", mode)
    (tmp_path / "link").symlink_to("parent/../parent/cache")
    for path in (cache, Path("link")):
        found = private_folder(path)
        assert (found and found.resolve()) == (cache if is_private else None)


@as_root
@pytest.mark.parametrize("foreign", ["shared/link", "mine", "mine/cache"])
def test_nor_may_another_user_own_a_step_on_the_way(tmp_path, foreign):
    folder(folder(tmp_path / "mine", 0o755) / "cache", 0o700)
    (folder(tmp_path / "shared", 0o1777) / "link").symlink_to(tmp_path / "mine")
    assert private_folder(Path("shared/link/cache")) == tmp_path / "mine/cache"
    os.lchown(foreign, 4321, -1)
    assert private_folder(Path("shared/link/cache")) is None
    assert private_folder(Path("shared/link/cache/new")) is None and not os.listdir("mine/cache")


def test_links_that_loop_are_refused_and_new_folders_are_private(tmp_path):
    Path("loop").symlink_to("loop")
    assert private_folder(Path("loop/cache")) is None
    before = os.umask(0)
    try:
        assert private_folder(Path("a/b/cache")) == tmp_path / "a/b/cache"
    finally:
        os.umask(before)


def test_an_open_folder_is_passed_over_for_the_next(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder(tmp_path / "open", 0o777)))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert code_cache.cache_folder.__wrapped__() == tmp_path / "hcnsim"


def test_a_lock_is_freed_by_a_failure_and_not_awaited_for_ever(monkeypatch):
    with pytest.raises(ZeroDivisionError), compile_lock.holding(Path("lock")):
        _ = 1 / 0
    monkeypatch.setattr(compile_lock, "PATIENCE_S", 0.05)
    with Path("lock").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with compile_lock.holding(Path("lock")):
            pass


PROGRAM = """
import sys, time
from hcnsim.kernels.native import code_cache
from hcnsim.kernels.native.compilation import entry

@entry
def inner(x):
    return x + 1

@entry
def outer(x):
    return 2 * inner(x)

if "hang" in sys.argv:
    code_cache.announce_with(lambda text: (print("holding", file=sys.stderr), time.sleep(200)))
print("cold:", code_cache.is_cold(), file=sys.stderr)
print(outer(3), len(outer.stats.cache_misses), code_cache.is_cold())
"""


def test_one_process_compiles_and_says_so_even_after_the_first_is_killed(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            options = {"program": (sys.executable, "-c", PROGRAM), "env": {"NUMBA_CACHE_DIR": str(tmp_path)}}
            return stack.enter_context(Process(*arguments, **options))

        first = start("hang")
        wait_for(lambda: "holding" in first.err)
        others = [start(), start()]
        wait_for(lambda: all("cold: True" in other.err for other in others))
        first.popen.kill()
        results = sorted(other.finish(seconds=60)[1:] for other in others)
    assert results == [
        ("8 0 False\n", "cold: True\n"),
        ("8 1 False\n", "cold: True\nCompiling the kernels. This happens once.\n"),
    ]
