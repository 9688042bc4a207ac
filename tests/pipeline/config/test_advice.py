"""A slip gets advice that works."""

import pytest
from support import SMALL, request_for, write

from hcnsim.analysis.store.columns import STORED_METRICS
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.empty_metrics import what_it_lacks
from hcnsim.pipeline.config.request import build_request


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["--drops", "10"], "write drops=10"),
        (["--scenario.cells=3"], "write scenario.cells=3"),
        (["--dorps"], "unrecognized arguments: --dorps"),
        (["sweep=cell"], "sweep=cells?"),
        (["precision=0.1", "precision_metric=bound_gap_percent"], "needs allocator=certified"),
        (
            ["precision=0.1", "precision_metric=mean_delay_s", "+sweep.over.traffic=[poisson,full_buffer]"],
            "full_buffer",
        ),
    ],
)
def test_advice(hcnsim, arguments, advice):
    assert advice in hcnsim("run", *arguments, status=2).err


def test_the_advice_for_a_parameter_of_a_channel_works(hcnsim):
    advised = hcnsim("run", "scenario=urban_micro", "scenario.path_loss.shadowing=false", status=2).err.split("'")[1]
    point = request_for("scenario=urban_micro", advised.replace("NAME", "urban_micro")).points[0]
    assert point.values["path_loss"].params["shadowing"] is False


def test_precision_says_when_it_does_not_hold_the_plotted_metric():
    plotted = "precision=0.1", "sweep.metric=jain_index"
    assert "precision holds the system rate, and not jain_index" in request_for(*plotted).warnings[0]
    assert not any(
        request_for(*plotted, f"precision_metric={name}").warnings for name in ("jain_index", "system_rate_bps")
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "settings",
    [
        *([f"allocator={name}"] for name in BUILT_IN),
        ["allocator=search", "allocator.search.min_pair_rate_bps=1"],
        ["allocator=certified", "scenario.slots=2", "scenario.traffic=periodic", "scenario.link_adaptation=estimated"],
    ],
)
def test_the_metrics_said_to_have_no_value_are_those_that_have_none(settings):
    settings = [
        "scenario.cells=1",
        "scenario.pairs_min=2",
        "scenario.pairs_max=2",
        "drops=2",
        "executor=inline",
        *settings,
    ]
    rows, case = api.run(settings, quiet=True), request_for(*settings).cases[0]
    for name in STORED_METRICS:
        assert (what_it_lacks(name, case) is not None) == rows[name].is_null().all(), name


def test_a_sweeps_file_may_name_its_executor_and_the_command_line_has_the_last_word():
    write("conf/sweep/mine.yaml", "# @package _global_\nexecutor: inline # quick\n")
    for typed, kind in ([], "inline"), (["executor=ray"], "ray"), (["executor=auto", "executor.kind=ray"], "ray"):
        assert build_request(compose(["sweep=mine", *typed], Invocation("conf"))).executor.kind == kind


def test_allocators_that_are_added_later_count_whole_drops(hcnsim):
    hcnsim("run", *SMALL, "allocator=mmw", "drops=100")
    assert "computed 100 drops" in hcnsim("run", *SMALL, "drops=100").err


def test_a_built_in_allocator_raises_the_public_error():
    network = api.network(["scenario.mmwave_bands=0"])
    for call in (lambda: api.allocators.mmw(network), lambda: api.allocators.search(network, effort=-1)):
        with pytest.raises(api.InputError):
            call()
