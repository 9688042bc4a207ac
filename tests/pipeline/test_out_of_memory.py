"""Under `ulimit -v`, in a process of its own."""

import sys

import pytest
from support import command, write

PROGRAM = """
import resource, sys, psutil
from hcnsim.pipeline import api

run = lambda *settings: api.run(["executor=inline", "drops=1", "allocator=mmw", *settings], quiet=True)
run()
limit = psutil.Process().memory_info().vms + (120 << 20)
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    eval(sys.argv[1])
except (api.InputError, api.RunError) as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce the limit")
@pytest.mark.parametrize(
    ("work", "words"),
    [
        ("run('scenario.cells=330', 'scenario.pairs_min=15')", "links fit"),
        ("api.networks(drops=20_000)", "fits. For more"),
        ("run('scenario.layout=list.csv', 'scenario.layout_near=[0,0]')", "list.csv does not fit"),
    ],
)
def test_it_says_what_did_not_fit(work, words):
    write("list.csv", "x_m,y_m\n" + "10.5,20.5\n" * 1_000_000)
    assert words in command("-c", PROGRAM, work, program=(sys.executable,)).out
