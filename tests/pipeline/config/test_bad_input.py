"""Bad input gets one message and exit status 2 before any work starts."""

import sys
from pathlib import Path

import pytest
from support import command

pytestmark = pytest.mark.slow

CASES = [
    ("scenario.celss=3", "Did you mean scenario.cells?"),
    ("+scenario.celss=3", "Did you mean scenario.cells?"),
    ("++scenario.beamwidth=3", "Did you mean scenario.beamwidth_deg?"),
    ("cells=3", "Did you mean scenario.cells?"),
    ("+dropz=3", "Did you mean drops?"),
    ("+executor.worker=2", "Did you mean executor.workers?"),
    ("+sweep.over.cels=[1]", "Did you mean sweep.over.cells?"),
    ("sweep.over.cells=[1]", "Add it with a plus"),
    ("+sweep.metrik=jain_index", "Did you mean sweep.metric?"),
    ("sweep.metric=jain", "Did you mean sweep.metric=jain_index?"),
    ("+allocator.hcn_heu.patiense=3", "Did you mean allocator.hcn_heu.patience?"),
    ("allocator.hcn_heu.patiense=3", "Did you mean allocator.hcn_heu.patience?"),
    ("allocator.search.effort=2", "allocator that is not chosen"),
    ("allocator.hcn_heu.patience=0", "allocator.hcn_heu.patience=0 is out of range"),
    ("allocator=[hcn_heu,serch]", "Did you mean allocator=search?"),
    ("allocator=[]", "names no allocator"),
    ("sweep=cels", "Did you mean sweep=cells?"),
    ("executor=local", "Choose from: auto, inline, ray"),
    ("scenario.cells=many", "scenario.cells=many is not a number"),
    ("scenario.cells=true", "scenario.cells=true is not a number"),
    ("scenario.cells=null", "scenario.cells=null is not a number"),
    ("scenario.cells=2.5", "scenario.cells=2.5 is not whole"),
    ("scenario.cells=[2,3]", "is a list"),
    ("scenario.cells=2,3", "--multirun"),
    ("~scenario.cells", "scenario.cells is missing"),
    ("scenario.cells=${nothing}", "nothing"),
    ("scenario.area_m=nan", "scenario.area_m=nan is not finite"),
    ("scenario.mmwave_power_dbm=-inf", "is not finite"),
    ("scenario.beamwidth_deg=0", "from 0.1 to 180"),
    ("scenario.fading=rayleigh", "none, per_drop, per_link"),
    ("scenario.pairs_min=16", "above scenario.pairs_max=15"),
    ("scenario.cell_radius_m=60", "Use a radius up to 50, or scenario.placement=anywhere"),
    ("+sweep.over.cell_radius_m=[10,60]", "point scenario.cell_radius_m=60"),
    ("+sweep.over.cells=[1,0]", "sweep.over.cells=0 is out of range"),
    ("+sweep.over.cells=[]", "lists no values"),
    ("+sweep.over.cells=3", "lists no values"),
    ("sweep=cells scenario.cells=3", "the sweep varies cells"),
    ("sweep.name=../up", "not one folder inside"),
    ("sweep.name=/abs", "not one folder inside"),
    ("sweep.name=..", "not one folder inside"),
    ("drops=0", "drops=0 is out of range"),
    ("drops=1e12", "from 1 to 100,000,000"),
    ("seed=-1", "seed=-1 is out of range"),
    ("links=maybe", "Use true or false"),
    ("precision=0", "precision=0 is out of range"),
    ("output=", "output= must be text"),
    ("output=ftp://host/folder", "s3://bucket/folder"),
    ("output=s3://key:secret@bucket/folder", "Credentials go in"),
    ("executor.workers=0", "executor.workers=0 is out of range"),
    ("executor.address=head", "HOST:PORT"),
    ("executor=inline executor.address=auto", "ignored by executor=inline"),
    ("scenario.cells=5000", "The limit is 6,000"),
    ("allocator=optimal", "up to 75 pairs"),
    ("sweep=optimality_cells sweep.over.cells=[1,7]", "point scenario.cells=7"),
    ("scenario=urban_micro scenario.blockage_per_m=0.01", "count blockage twice"),
    ("scenario=urban_micro scenario.device_height_m=1", "height above 1"),
    ("scenario=indoor_office scenario.path_loss_exponent=3", "only scenario.path_loss=power_law"),
    ("scenario.path_loss=urban_mikro", "Did you mean urban_micro?"),
    ("scenario.layout=absent.csv", "absent.csv cannot be read"),
    ("+allocator.mine.passes=3", "+allocator.mine._target_="),
    ("+allocator.mine._target_=absent.greedy", "there is no module absent"),
    ("+allocator.mine._target_=mine.py", "module.function"),
    ("sweep.zip=true +sweep.over.cells=[1,2] +sweep.over.area_m=[90]", "has 2 cells and 1 area_m"),
    ("+sweep.over.allocator.search.effort=[1,2]", "allocator that is not chosen"),
    ("allocator=search +sweep.over.allocator.search.efort=[1,2]", "Did you mean allocator.search.effort?"),
    ("allocator=search +sweep.over.allocator.search.effort=[1,0]", "effort=0 is out of range"),
    ("allocator=search +sweep.over.allocator.search.effort=[1] allocator.search.effort=2", "would be ignored"),
    ("+sweep.over.allocator=[mmw,hcn]", "names no parameter"),
    ("+metrics.jain_index._target_=mine.jain", "hcnsim has a column of that name"),
    ("+metrics.outage.sinr_db=3", "+metrics.outage._target_="),
    ("+allocator.mmw._resources_.gpus=1.5", "a share of one, or a whole number"),
    ("+allocator.mmw._resources_.gpu=1", "Did you mean allocator.mmw._resources_.gpus?"),
    ("executor.address=ray://head:10001", "ray job submit"),
    ("executor.address=http://head:8265", "--num-cpus=0"),
    ("-m seed=shuffle(range(0,1000000000000))", "over 1,000 jobs"),
    ("-m scenario.area_m=sort(shuffle(range(50,1e9,0.001)))", "over 1,000 jobs"),
    ("-m drops=range(1,41) +hydra.sweeper.params={seed:'range(40)'}", "over 1,000 jobs"),
    ("nonsense", "cannot be read as key=value"),
    ("--frobnicate", "--frobnicate"),
    ("--config-dir absent", "absent is not a folder"),
    ("-m seed=range(3,3)", "makes no jobs"),
    ("-m seed=range(0,1000000000)", "over 1,000 jobs"),
    ("sweep=cells scenario={cells:3}", "the sweep varies cells"),
    ("+sweep.over.cellular_carrier_hz=[1e9,2e9]", "power_law does not use it"),
    ("scenario=indoor_office +scenario.path_loss.shadowing=false", "+scenario.path_loss._target_=NAME"),
    (
        " ".join(
            f"+sweep.over.{key}={list(range(1, 31))}".replace(" ", "") for key in ("cells", "pairs_max", "mmwave_bands")
        ),
        "27,000 points",
    ),
]


@pytest.mark.parametrize(("arguments", "words"), CASES, ids=[arguments[:50] for arguments, _ in CASES])
def test_run(hcnsim, arguments, words):
    result = hcnsim("run", *arguments.split(), status=2)
    assert words in result.err
    assert result.err.count("\n") == 1
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rnu", "Did you mean hcnsim run?"),
        ("paper sweep=cells", "Use hcnsim run"),
        ("paper scenario.area_m=70", "In sweep cell_radius"),
        ("paper allocator.search.effort=2", "not chosen"),
        ("report", "DIR"),
        ("report absent", "holds no results"),
        ("report .", "holds no results"),
        ("report . --label mmw", "NAME=VALUE"),
        ("list .", "holds no results"),
        ("merge absent .", "holds no results"),
        ("merge .", "INTO"),
        ("inspect", "Add drop=0"),
        ("inspect drop=-1", "drop=-1 is out of range"),
        ("inspect drop=first", "drop=first is not a number"),
        ("inspect sweep=cells drop=0", "Pick one, as in scenario.cells=1"),
    ],
)
def test_other_commands(hcnsim, arguments, words):
    assert words in hcnsim(*arguments.split(), status=2).err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--help"], ["run", "drops=0"], ["paper", "allocator=optimal"]]
)
def test_help_and_errors_load_nothing_heavy(arguments):
    script = "import sys; from hcnsim.pipeline.cli import main; main(); print('loaded', *sys.modules)"
    loaded = command(*arguments, program=(sys.executable, "-c", script)).out.rpartition("loaded ")[2].split()
    assert "hcnsim.pipeline.cli" in loaded
    assert not {"ray", "numba", "matplotlib"} & set(loaded)
