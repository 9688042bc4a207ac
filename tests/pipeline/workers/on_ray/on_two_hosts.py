"""The commands of docs/clusters.md on separate hosts, and the faults that take minutes. Run by `make test-cluster`."""

import json
import re
import shlex
import shutil
import sys
import time

import hosts
import polars as pl
import pytest
from hosts import LAB, cut_link
from support import ROOT, comparable, run, stored, wait_for

PAGE = (ROOT / "docs/clusters.md").read_text()
FEW = "drops=20 allocator=hcn_heu"
TRAIL = LAB / "trail"

# Leaves the name of its host. With `stuck_on`, it never ends there.
MINE = f"""
import pathlib, socket, time

def choose(network, rng, stuck_on=None):
    pathlib.Path("{TRAIL}", socket.gethostname()).touch()
    time.sleep(1e4 if socket.gethostname() == stuck_on else 0.02)
    return rng.integers(6, size=network.n_pairs)
"""
ONLY_MINE = ["allocator=[]", "+allocator.mine._target_=mine.choose"]


def documented(heading):
    """The commands under a heading, without their prompts."""
    section = PAGE.split(f"### {heading}\n")[1].split("\n##")[0].replace("\\\n", "")
    return re.findall(r"^\w+\$ +(.*)", section, re.MULTILINE)


START_HEAD, START_WORKER, RUN_ON_HEAD = documented("By hand")
SUBMIT, JOIN, RUN_ON_LAPTOP = documented("From a laptop")


@pytest.fixture(scope="module", autouse=True)
def lab():
    hosts.prepare()


@pytest.fixture
def pair(tmp_path):
    shutil.rmtree(TRAIL, ignore_errors=True)
    TRAIL.mkdir()
    with hosts.two_hosts() as both:
        for file in (tmp_path / "mine.py", *(host.path("mine.py") for host in both)):
            file.write_text(MINE)
        yield both


def rows_on(host, folder="outputs"):
    return stored(host.path(folder))


def inline_rows(*overrides):
    run(*overrides, "output=inline")
    return stored("inline")


def test_by_hand_and_from_a_laptop_that_joins(pair):
    head, laptop = pair
    head.run(START_HEAD)
    refusal = laptop.run(f"{RUN_ON_LAPTOP} {FEW}", status=1)
    assert all(words in refusal for words in ("is not one of its nodes", "ray job submit", JOIN))
    laptop.run(JOIN)
    laptop.run(f"{RUN_ON_LAPTOP} {FEW}")
    laptop.run(START_WORKER)
    head.run(f"{RUN_ON_HEAD} {FEW}")
    expected = inline_rows("sweep=cells", *FEW.split())
    assert rows_on(head).equals(expected) and rows_on(laptop).equals(expected)


def test_jobs(pair):
    head, worker = pair
    head.start(f"moto_server -H {head.address} -p 5000").says("Running on")
    head.run("""python -c 'import boto3; boto3.client("s3").create_bucket(Bucket="bucket")'""")
    head.run(f"{START_HEAD} --num-cpus=0")
    worker.run(START_WORKER)
    assert "temporary" not in worker.run(f"{SUBMIT} {FEW}")
    head.run("""python -c 'from hcnsim.pipeline import api; api.load("s3://bucket/study").write_parquet("rows")'""")
    assert comparable(pl.read_parquet(head.path("rows"))).equals(inline_rows("sweep=cells", *FEW.split()))

    worker.run("mkdir /tmp/of_the_job && echo BAND = 3 > /tmp/of_the_job/__init__.py")
    worker.path("needy.py").write_text(
        "def choose(network, rng):\n"
        "    import importlib, os\n"
        "    assert os.environ['AWS_SESSION_TOKEN'] == 'of the job'\n"
        "    return [importlib.import_module('of_the_job').BAND] * network.n_pairs\n"
    )
    environment = {
        "py_modules": ["/tmp/of_the_job"],
        "env_vars": {"OPENBLAS_NUM_THREADS": "2", "AWS_SESSION_TOKEN": "of the job"},
    }
    submit = SUBMIT.replace(" -- ", f" --runtime-env-json={shlex.quote(json.dumps(environment))} -- ")
    said = worker.run(f"{submit.partition('output=')[0]} drops=2 +allocator.mine._target_=needy.choose output=here")
    assert "succeeded" in said and "temporary" in said


def test_the_slurm_script_uses_both_nodes_and_leaves_no_ray_on_its_own(pair):
    head, worker = pair
    asked = LAB / "srun.asked"
    hosts.add_program(
        "srun",
        f'shift 3; echo RAY_AUTH_TOKEN=$RAY_AUTH_TOKEN "$@" > {asked}.new; mv {asked}.new {asked}; exec sleep 1000',
    )
    (script,) = re.findall(r"^```bash\n(.*?)\n^```", PAGE, re.MULTILINE | re.DOTALL)
    head.path(".venv").symlink_to(sys.prefix)
    script = script.replace("activate\n", f"activate; PATH={LAB}/bin:$PATH\n")
    job = head.start(
        f"{script} sweep=point drops=1500 {shlex.join(ONLY_MINE)}".replace("sweep=cells drops=100000", ""),
        SLURM_NNODES=2,
        SLURM_CPUS_PER_TASK=1,
    )
    wait_for(asked.exists)
    worker.start(asked.read_text())
    job.finish()
    assert len(rows_on(head)) == 1500 and {file.name for file in TRAIL.iterdir()} == {"head", "worker"}
    wait_for(lambda: [process.name() for process in head.init.children(recursive=True)] == ["sleep"], 30)


def test_the_autoscaler_sees_a_run_and_tasks_behind_a_cut_link_run_elsewhere(pair):
    head, worker = pair
    head.run(f"{START_HEAD} --num-cpus=1")
    worker.run(f"{START_WORKER} --num-cpus=1")
    settings = ["drops=300", *ONLY_MINE, "+allocator.mine.stuck_on=worker"]
    command = head.start(f"hcnsim run executor.address=auto {shlex.join(settings)}")
    wait_for((TRAIL / "worker").exists)
    wait_for(lambda: "pending tasks" in head.run("ray status"), 60)
    print(head.run("ray status"))
    cut_link(head, worker)
    cut_at = time.monotonic()
    command.says(f"Ray has lost the node worker ({worker.address})")
    dead_at = time.monotonic()
    command.says("computed", seconds=150)  # with Ray's defaults it takes 300 s more
    print(
        f"Declared dead {dead_at - cut_at:.0f} s after the cut, and all done {time.monotonic() - dead_at:.0f} s later"
    )
    assert "No task has finished for" in command.finish()
    assert rows_on(head).equals(inline_rows(*settings))


@pytest.mark.parametrize("fault", ["head_cut_off", "head_killed", "own_node_killed"])
def test_a_driver_that_loses_its_cluster_says_how_to_go_on(pair, fault):
    head, worker = pair
    head.run(f"{START_HEAD} --num-cpus=0")
    worker.run(f"{START_WORKER} --num-cpus=1")
    driver = head if fault == "head_killed" else worker
    command = driver.start(f"hcnsim run executor.address=auto drops=100000 {shlex.join(ONLY_MINE)}")
    wait_for((TRAIL / "worker").exists)
    if fault == "head_cut_off":
        cut_link(head, worker)
    else:
        for process in driver.init.children():  # the host's own `sleep`, and what `ray start` left behind
            if process.name() != "sleep":
                process.kill()
    said = command.finish(1)
    print(said)
    assert "Once Ray is up again, run the same command" in said and "Traceback" not in said


def test_kills_for_memory_are_bounded_and_explained(pair):
    head, _ = pair
    settings = shlex.join(["drops=1", *ONLY_MINE, "+allocator.mine.stuck_on=head"])
    said = head.run(f"hcnsim run executor=ray {settings}", status=1, RAY_memory_usage_threshold=0.001)
    print(said)
    assert "127.0.0.1 ran out of memory, on the last of 4 tries" in said and "memory_gb" in said
    assert "Traceback" not in said
