"""Axes, metrics and powers of a user's own choosing."""

from pathlib import Path

import polars as pl
import pytest
from scipy import stats
from support import SMALL, run, stored, write

from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

OWN = """
    import numpy as np
    from hcnsim.pipeline import api

    def outage(network, allocation, sinr_db=0.0):
        return (network.link_sinr(allocation)[: network.n_pairs] < 10 ** (sinr_db / 10)).mean()

    def rate(network, allocation):
        return None if network.drop == 0 else network.system_rate_bps(allocation)

    def quiet(network, rng, share=0.25):
        shares = np.where(np.arange(network.n_pairs) == 0, 0, share)
        numbers = {"rounds": 3} if network.drop % 2 else {}
        return api.Allocation([3] * network.n_pairs, shares, iterations=4, metrics=numbers)

    class Fixed:
        built = 0
        def __init__(self, band: int):
            Fixed.built += 1
            self.band = band
        def __call__(self, network, rng):
            return api.Allocation([self.band] * network.n_pairs, iterations=Fixed.built)
"""
OUTAGE = "+metrics.outage._target_=mine.outage", "+metrics.outage.sinr_db=15"
QUIET = "+allocator.mine._target_=mine.quiet"


@pytest.fixture(autouse=True)
def own_code():
    write("mine.py", OWN)


def curves(figure):
    return [
        {name: line.get_xydata() for line, name in zip(*ax.get_legend_handles_labels(), strict=True)}
        for ax in figure.axes
    ]


@pytest.mark.parametrize(
    ("overrides", "label", "xs"),
    [
        (["sweep=pairs"], "Pairs in each cell", list(range(0, 17, 2))),
        (["+sweep.over.cells=[2,3,4]", "allocator.hcn_heu.patience=${scenario.cells}"], "Number of cells", [2, 3, 4]),
        (
            [
                "sweep.zip=true",
                "+sweep.over.mmwave_carrier_hz=[28e9,60e9]",
                "+sweep.over.mmwave_bandwidth_hz=[4e8,2e9]",
            ],
            "Mm-wave carrier (GHz)",
            [28, 60],
        ),
        (
            ["sweep.zip=true", "+sweep.over.allocator.hcn_heu.patience=[1,5]", "+sweep.over.cells=[2,3]"],
            "hcn_heu patience",
            [1, 5],
        ),
        (["+sweep.over.allocator.hcn_heu.patience=[1,2,5]"], "hcn_heu patience", [1, 2, 5]),
    ],
)
def test_keys_that_move_together_make_one_curve(overrides, label, xs):
    run("allocator=[hcn_heu,mmw]", "drops=3", *overrides)
    figure = api.plot("outputs")
    (panel,) = curves(figure)
    assert {name: points[:, 0].tolist() for name, points in panel.items()} == {"HCN-heu": xs, "MMW": xs}
    assert figure.axes[0].get_xlabel() == label


def test_a_tied_key_is_a_variant_again_where_the_folder_also_holds_it_fixed():
    for more in (["scenario.pairs_min=${scenario.pairs_max}"], []):
        run("allocator=mmw", "drops=2", "+sweep.over.pairs_max=[2,4]", *more)
    assert [ax.get_title() for ax in api.plot("outputs").axes] == ["pairs_min=1", "pairs_min=2", "pairs_min=4"]


def test_a_users_parameter_is_an_axis_also_of_a_grid(hcnsim, computed):
    axes = "+sweep.over.allocator.mine.share=[0.001,0.1,1]", "+sweep.over.mmwave_bands=[1,2]"
    hcnsim("run", "executor=inline", *SMALL, "allocator=mmw", QUIET, *axes, "drops=3")
    assert computed.count(("mmw", 0)) == 2  # once at each point, not at each value
    summary = pl.read_csv("outputs/point/summary.csv")
    assert summary["allocator.mine.share"].to_list() == [0.001, 0.001, 0.1, 0.1, 1, 1, None, None]
    assert [ax.images[0].get_array().shape for ax in api.plot("outputs").axes[:2]] == [(2, 3), (2, 3)]


def test_a_metric_gets_rows_intervals_and_a_figure_for_every_allocator(hcnsim, computed):
    settings = *SMALL, "allocator=[hcn_heu,mmw]", "+sweep.over.mmwave_bands=[1,2]", "drops=20"
    links = run(*settings, table="links").filter(kind="d2d")
    hcnsim("run", "executor=inline", *settings, *OUTAGE, "sweep.metric=outage")
    key = ["scenario_id", "allocator_id", "drop"]
    expected = links.group_by(key).agg(value=(pl.col("sinr_db") < 15).mean()).sort(key)
    assert stored(table="metrics")[expected.columns].equals(expected)
    row = pl.read_csv("outputs/point/summary.csv").row(0, named=True)
    values = expected.filter(scenario_id=row["scenario_id"], allocator_id=row["allocator_id"])["value"].to_numpy()
    interval = stats.t.interval(0.95, 19, values.mean(), stats.sem(values))
    assert (row["outage_ci_low"], row["outage_ci_high"]) == pytest.approx(interval)
    assert Path("outputs/point/outage.pdf").is_file() and "outage" in Path("outputs/point/summary.tex").read_text()

    computed.clear()
    assert len(run(*settings, *OUTAGE, "drops=25", table="metrics")) == 100 and len(computed) == 20
    run(*settings, OUTAGE[0])
    assert {"outage (sinr_db=15)", "outage (sinr_db=0)"} < set(api.summary("outputs").columns)
    with pytest.raises(api.InputError, match="several versions of outage"):
        api.plot("outputs", metric="outage")
    hcnsim("run", "executor=inline", *settings)
    assert not Path("outputs/point/outage.pdf").exists()


def test_a_metric_sees_the_network_as_it_is_scored_and_gain_tables_what_was_seen():
    moving = *SMALL, "scenario.speed_mps=3", "scenario.allocation_age_s=1", "scenario.gain_error_db=2"
    settings = *moving, "allocator=[hcn_heu,certified]", "drops=3", "+metrics.rate._target_=mine.rate"
    rows, values = run(*settings), run(*settings, table="metrics")["value"]
    assert values.to_list() == [None if drop == 0 else rate for drop, rate in rows[["drop", "system_rate_bps"]].rows()]
    seen, scored = api.network(moving, drop=1), api.network(moving, drop=1, scored=True)
    assert scored.system_rate_bps(api.allocators.hcn_heu(seen)) == rows["system_rate_bps"][1]
    assert run(*settings, table="gain_tables")["mmwave_gain"][1].to_list() == seen.mmwave_gain.ravel().tolist()
    assert run(*settings, table="links").filter(drop=1)["tx_x_m"][0] == scored.tx_m[0, 0] != seen.tx_m[0, 0]
    assert rows["upper_bound_bps"].count() == api.summary("outputs")["bound_gap_percent"].count() == 0


def test_powers_and_an_allocators_own_numbers_reach_every_table(hcnsim, computed):
    settings = *SMALL, "allocator=certified", QUIET, "drops=6", "links=true", "gain_tables=true"
    hcnsim("run", "executor=inline", *settings, "sweep.metric=rounds")
    drops, links, tables, own = (
        stored(table=table).filter(allocator="mine") for table in ("drops", "links", "gain_tables", "metrics")
    )
    assert drops["n_active_pairs"].equals(drops["n_pairs"] - 1) and set(drops["iterations"]) == {4}
    assert drops["pair_power_w"].to_list() == pytest.approx((0.025 * drops["n_active_pairs"]).to_list())
    off = links.filter(link=0)[["mode", "band", "sinr_db", "rate_bps", "power_share"]]
    assert set(off.rows()) == {("off", None, None, 0, 0)} and set(links.filter(kind="cellular")["power_share"]) == {1}
    assert tables["power_share"][0].to_list()[:2] == [0, 0.25]
    assert own[["drop", "metric", "value"]].rows() == [(drop, "rounds", 3) for drop in (1, 3, 5)]
    summary = pl.read_csv("outputs/point/summary.csv")
    assert summary["rounds"].to_list() == [None, 3] and Path("outputs/point/rounds.png").is_file()
    assert summary["bound_gap_percent"].is_null().to_list() == [False, True]
    assert summary["cellular_pair_percent"][1] == 0

    out = hcnsim("inspect", *settings, "drop=1").out
    assert out.count("exactly as stored") == 2 and "rounds=3" in out and " off " in out
    computed.clear()
    run(*settings)
    assert computed == []


def test_a_class_is_built_once_with_its_parameters():
    rows = run("allocator=[]", "+allocator.mine._target_=mine.Fixed", "+allocator.mine.band=4", "drops=30")
    assert set(rows["iterations"]) == {1} and rows["n_mmwave_pairs"].equals(rows["n_pairs"])


@pytest.mark.parametrize(
    "overrides",
    [
        ["scenario.cellular_bands=0", "scenario.pairs_max=1", "scenario.cells=1", "allocator=[mmw,greedy]"],
        ["scenario.mmwave_bands=0", "scenario.pairs_max=2", "allocator=[greedy,all_on]"],
        ["scenario.cellular_bands=0", "scenario.pairs_max=0", "allocator=[mmw,greedy]"],
    ],
    ids=["no users", "no mm-wave", "no links"],
)
def test_networks_that_lack_something_run_resume_and_replay(hcnsim, computed, overrides):
    settings = "scenario.pairs_min=0", *overrides, "drops=8", "links=true", "gain_tables=true"
    hcnsim("run", "executor=inline", *settings)
    computed.clear()
    rows = run(*settings)
    assert computed == [] and len(rows) == 16 and rows["system_rate_bps"].is_finite().all()
    assert hcnsim("inspect", *settings, f"drop={rows['n_pairs'].arg_min()}").out.count("exactly as stored") == 2


def test_the_parameters_of_two_allocators_can_move_together():
    axes = "+sweep.over.allocator.mine.share=[0.1,0.5]", "+sweep.over.allocator.hcn_heu.patience=[1,9]"
    run(*SMALL, "allocator=hcn_heu", QUIET, "sweep.zip=true", *axes, "drops=3")
    (drawn,) = curves(api.plot("outputs/point", metric="iterations"))
    assert sorted(drawn) == ["HCN-heu", "mine"] and drawn["HCN-heu"][:, 0].tolist() == [0.1, 0.5]
    assert drawn["HCN-heu"][0, 1] < drawn["HCN-heu"][1, 1]


def test_a_baseline_whose_parameter_moves_with_the_sweep_is_one_at_every_point():
    axes = "+sweep.over.cells=[2,3]", "+sweep.over.allocator.hcn_heu.patience=[1,9]"
    run("allocator=[hcn_heu,mmw]", "sweep.zip=true", *axes, "drops=3")
    means = api.summary("outputs")
    heuristic, random = (means.filter(allocator=name).sort("cells") for name in ("hcn_heu", "mmw"))
    expected = 100 * (random["system_rate_bps"] / heuristic["system_rate_bps"] - 1)
    assert random["gain_percent"].to_list() == pytest.approx(expected.to_list())


def test_keys_are_on_one_curve_only_where_every_command_moved_them_together():
    tie = "scenario.pairs_min=${scenario.pairs_max}"
    for values in ("[2,4]", "[5]"):
        run("allocator=mmw", "drops=2", f"+sweep.over.pairs_max={values}", tie)
    assert [len(panel["MMW"]) for panel in curves(api.plot("outputs/point"))] == [3]
    run("allocator=mmw", "drops=2", "+sweep.over.pairs_max=[8,16]")
    assert [panel["MMW"][:, 0].tolist() for panel in curves(api.plot("outputs/point"))] == [[8, 16], [2], [4], [5]]


def test_a_metric_tells_its_own_number_of_drops():
    run(*SMALL, "allocator=mmw", "drops=3", *OUTAGE)
    run(*SMALL, "allocator=mmw", "drops=9")
    assert api.summary("outputs")[["drops", "outage_drops"]].row(0) == (9, 3)


def test_a_metric_keeps_its_name_beside_a_column_that_came_later(hcnsim):
    write("mine.py", "def links(network, allocation): return network.n_links")
    own = "+metrics.shadowing_db._target_=mine.links", "sweep.metric=shadowing_db"
    hcnsim("run", "-m", *SMALL, "drops=3", "allocator=mmw", "links=true", "scenario.shadowing_db=0,4", *own)
    run(*SMALL, "drops=3", "allocator=mmw", "sweep.name=without")
    summary = api.summary("outputs")
    assert summary["hcnsim_shadowing_db"].to_list() == [0, 4, 0]
    assert summary["shadowing_db"].to_list() == pytest.approx([*(summary["n_pairs"] + 6)[:2], None])
    assert "name of the axis" in hcnsim("run", *own, "+sweep.over.shadowing_db=[0,4]", status=2).err
