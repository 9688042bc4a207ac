"""Real Ray nodes and a real S3 server, all on loopback. The tests share one cluster, and run in order."""

import json
import os
import secrets
import socket
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

import mock_s3
import polars as pl
import pytest
from support import ROOT, SMALL, Process, command, comparable, run, stored, wait_for

from hcnsim.pipeline import api
from hcnsim.pipeline.workers.ray import ray_versions
from hcnsim.pipeline.workers.ray.ray_job import output_is_temporary

pytestmark = pytest.mark.slow

CHECKS = (sys.executable, str(Path(__file__).with_name("executor_checks.py")))
TRACKED = """
import os, pathlib, time, ray
import helper

def choose(network, rng):
    if "TRAIL" in os.environ:
        pathlib.Path(os.environ["TRAIL"], ray.get_runtime_context().get_node_id()).touch()
        time.sleep(0 if os.access(os.environ["TRAIL"] + ".hurry", os.F_OK) else 0.05)
    return helper.bands(network, rng)
"""


class Host:
    def __init__(self, process, env, trail, libraries):
        self._process, self.env, self.trail, self.libraries = process, env, trail, libraries
        self.address = self._answer()

    def _answer(self):
        return next(line for line in self._process.stdout if line.startswith("ready")).split()[1]

    def order(self, order):
        print(order, file=self._process.stdin, flush=True)
        return self._answer()

    def run(self, *overrides, **env):
        return Process("run", f"executor.address={self.address}", *overrides, env=self.env | env)

    def check(self, name):
        return Process(name, self.address, program=CHECKS, env=self.env)


@pytest.fixture(scope="module")
def s3():
    with mock_s3.serving() as server:
        yield server.client


@pytest.fixture(scope="module")
def host(s3, tmp_path_factory):
    bare, trail = tmp_path_factory.mktemp("bare"), tmp_path_factory.mktemp("trail")
    venv.create(bare, symlinks=True)
    # A plain path gives the dependencies, but does not run the hook of an editable installation.
    libraries = next(bare.glob("lib/*/site-packages"))
    (libraries / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = str(bare / "bin/python")
    assert subprocess.run([python, "-c", "import ray, hcnsim.kernels"], cwd=bare, capture_output=True).stderr.endswith(
        b"'hcnsim'\n"
    )
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        env = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16), "RAY_TMPDIR": short}
        # Ray has two autoscalers. `make test-cluster` has the first.
        nodes_own = {"TRAIL": str(trail), "RAY_health_check_period_ms": "500", "RAY_enable_autoscaler_v2": "1"}
        with subprocess.Popen(
            [python, str(Path(__file__).with_name("cluster_host.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=bare,
            env=os.environ | env | nodes_own,
        ) as process:
            yield Host(process, env, trail, libraries)


@pytest.fixture
def cluster(host, request):
    """The head, with one node of one CPU unless the test asks for another number, whatever an earlier test left."""
    host.order(f"start afresh with {getattr(request, 'param', 1)}")
    return host


without_cpus = pytest.mark.parametrize("cluster", [0], indirect=True)


@without_cpus
def test_the_paper_on_a_head_without_cpus_calls_for_the_whole_cluster_beside_a_callers_request(cluster):
    cluster.order("ask for 9")
    with Process("paper", f"executor.address={cluster.address}", env=cluster.env):
        wait_for(lambda: cluster.order("ask the autoscaler") == "[4,2]")
    cluster.order("ask for 0")
    wait_for(lambda: cluster.order("ask the autoscaler") == "[0,0]")  # even a driver that is killed leaves no demand


@without_cpus
def test_a_sweep_waits_for_cpus_spreads_over_joining_nodes_and_survives_losing_one(cluster):
    # Out of the current folder, which Ray would put on the workers' path by itself.
    Path("code").mkdir()
    Path("code/tracked.py").write_text(TRACKED)
    Path("code/helper.py").write_text(
        "def bands(network, rng): return rng.integers(int(open('bands.txt').read()), size=network.n_pairs)"
    )
    Path("bands.txt").write_text("6")
    Path("site.csv").write_text("kind,cell,x_m,y_m\nstation,a,0,0\nstation,b,30,5\n")
    settings = [
        "drops=1200",
        "scenario.layout=site.csv",
        "allocator=hcn_heu",
        "+allocator.mine._target_=tracked.choose",
    ]
    with cluster.run(*settings, "--config-dir", "code", "executor.workers_write=false") as process:
        wait_for(lambda: "no CPUs available" in process.err)
        for nodes in (1, 2):
            cluster.order("add")
            wait_for(lambda nodes=nodes: len(os.listdir(cluster.trail)) == nodes)
        cluster.order("kill")
        assert process.popen.poll() is None
        Path(f"{cluster.trail}.hurry").touch()
        process.finish()
    run(*settings, "output=calm", config_dir="code")
    assert stored().equals(stored("calm"))

    for file in cluster.trail.iterdir():
        file.unlink()
    with cluster.run(*settings, "--config-dir", "code") as process:
        assert "stored already" in process.finish().err
    assert os.listdir(cluster.trail), "the spot check runs on a worker"


def test_inside_a_job_auto_finds_the_cluster_and_a_worker_that_dies_is_retried(cluster):
    Path("fragile.py").write_text(
        "import os, pathlib\n"
        "def choose(network, rng, flag):\n"
        "    assert os.environ['AWS_SESSION_TOKEN'] == 'of the job'\n"
        "    if network.drop == 5 and not os.path.exists(flag):\n"
        "        pathlib.Path(flag).touch()\n"
        "        os._exit(1)\n"
        "    return [3] * network.n_pairs\n"
    )
    mine = "+allocator.mine._target_=fragile.choose", f"+allocator.mine.flag='{Path('died').absolute()}'"
    job = {"runtime_env": {"env_vars": {"OPENBLAS_NUM_THREADS": "2", "AWS_SESSION_TOKEN": "of the job"}}}
    inside_a_job = cluster.env | {"RAY_ADDRESS": cluster.address, "RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps(job)}
    command("run", "executor.address=auto", "allocator=[]", *mine, "drops=9", env=inside_a_job)
    assert Path("died").exists() and stored()["drop"].to_list() == list(range(9))


def test_running_resuming_and_reporting_in_s3(cluster, s3, hcnsim):
    settings = [*SMALL, "allocator=[hcn_heu,mmw]", "output=s3://bucket/a study"]
    run(*settings, "drops=77")
    with cluster.run(*settings, "drops=20000") as process:
        assert "computed 19,923 drops" in process.finish().err
    keys = [item["Key"] for item in s3.list_objects_v2(Bucket="bucket")["Contents"]]
    shards = [key for key in keys if key.endswith(".parquet")]
    s3.put_object(Bucket="bucket", Key=shards[-1], Body=b"PAR1 cut short")
    said = hcnsim("run", "executor=inline", *settings, "drops=20000").err
    assert shards[-1] in said and not any("draft" in key for key in keys)

    in_bucket = pl.concat(pl.read_parquet(s3.get_object(Bucket="bucket", Key=key)["Body"].read()) for key in shards)
    assert comparable(in_bucket).equals(comparable(run(*settings[:-1], "drops=20000")))
    assert comparable(api.load("s3://bucket/a study")).equals(stored())
    hcnsim("report", "s3://bucket/a study")
    assert b"20,000" in s3.get_object(Bucket="bucket", Key="a study/report.html")["Body"].read()
    assert "Check the bucket" in hcnsim("run", "output=s3://absent/study", status=1).err


@pytest.mark.parametrize("library", ["threadpoolctl", "duckdb"], ids=["of hcnsim's", "of a plug-in's"])
def test_a_node_that_lacks_a_library_is_named(cluster, library):
    Path("needy.py").write_text("import duckdb\ndef choose(network, rng): return [0] * network.n_pairs")
    removal = cluster.libraries / "removal.pth"
    removal.write_text(f"import sys; sys.modules[{library!r}] = None")
    try:
        with cluster.run("drops=1", "allocator=[]", "+allocator.mine._target_=needy.choose") as process:
            said = process.finish(1).err
    finally:
        removal.unlink()
    assert f"{socket.gethostname()} (127.0.0.1) lacks the Python module {library}" in said
    assert "Traceback" not in said


def test_tasks_that_need_a_gpu_call_for_one_node_at_first(cluster):
    with cluster.run("sweep=cells", "drops=5", "+allocator.mmw._resources_.gpus=1") as process:
        wait_for(lambda: "No node can run" in process.err)
        assert cluster.order("ask the autoscaler") == "[1,0]"


def test_tasks_get_their_resources_or_wait_for_a_node(cluster):
    with cluster.check("resources_on_a_cluster") as process:
        wait_for(lambda: "waiting for a node" in process.err or process.popen.poll() is not None)
        cluster.order("add a large node")
        process.finish()


def test_failures_are_explained_and_a_callers_session_keeps_its_modules(cluster):
    with cluster.check("failures_in_the_callers_session") as process:
        process.finish()


@pytest.mark.parametrize("token", [None, "wrong"])
def test_a_missing_or_wrong_token(cluster, token):
    with cluster.run("drops=1", RAY_AUTH_TOKEN=token, HOME=str(Path.cwd())) as process:
        said = process.finish(1, seconds=60).err
    assert "token is missing or wrong" in said and "Traceback" not in said


def test_a_version_mismatch(cluster):
    cluster.order("pose as another version")
    with cluster.run("drops=1") as process:
        said = process.finish(1, seconds=60).err
    assert "it has Ray 2.53.0" in said and "pip install 'ray==2.53.0'" in said and "Traceback" not in said


def test_other_versions_are_met_with_the_line_that_mends_them(monkeypatch, hcnsim):
    said = ray_versions.remedy_for_mismatch("Ray: 2.9.0 Python: 3.12.1 This process: Ray: 2.61.0 Python: 3.11.7")
    assert "environment of Python 3.12.1" in said and "On every node of the cluster: pip install" in said
    assert f'"ray>=2.{ray_versions.OLDEST[1]},<2.{ray_versions.NEWEST[1] + 1}"' in (ROOT / "pyproject.toml").read_text()
    monkeypatch.setattr(ray_versions, "OLDEST", (2, 99))
    assert "from using the network" in hcnsim("run", "executor=ray", status=1).err


def test_a_closed_port(hcnsim):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = "{}:{}".format(*closed.getsockname())
        assert f"{address}: it is unreachable" in hcnsim("run", f"executor.address={address}", status=1).err


def test_a_port_that_is_open_but_silent(host):
    script = (
        "import sys; from hcnsim.pipeline import cli; from hcnsim.pipeline.workers.ray import ray_session;"
        "ray_session.JOIN_S = 2; sys.exit(cli.main())"
    )
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = "executor.address={}:{}".format(*silent.getsockname())
        said = command(
            "run", address, program=(sys.executable, "-c", script), env={"RAY_AUTH_TOKEN": "any"}, status=1
        ).err
    assert "no answer in 2 s" in said


def test_a_task_too_large_for_a_local_ray_is_lost_and_the_others_run():
    command("too_large_for_this_machine", program=CHECKS)


def test_only_a_path_in_a_jobs_own_folder_is_temporary(monkeypatch):
    folder = Path("runtime_resources/working_dir_files/_ray_pkg_1").absolute()
    folder.mkdir(parents=True)
    monkeypatch.chdir(folder)
    assert not output_is_temporary("outputs")
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", json.dumps({"runtime_env": {}}))
    assert output_is_temporary("outputs") and output_is_temporary(str(folder / "outputs"))
    assert not any(map(output_is_temporary, ["/data/outputs", "~/outputs", "s3://bucket/study"]))
