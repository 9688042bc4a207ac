"""A user's function that places the devices."""

import shutil

import numpy as np
import pytest
from support import ROOT, run, stored, write

from hcnsim.pipeline import api

ROAD = """
    import os
    import numpy as np
    from hcnsim.pipeline import api

    def road(scenario, rng, gap_m=5.0):
        tx_m = rng.uniform(0, 100, (rng.integers(1, 2 * scenario.pairs_max), 1)) * [1, 0]
        return api.Places(tx_m, tx_m + [gap_m + float(os.environ.get("FURTHER_M", 0)), 0], [[0, 9], [100, 9]])

    def corner(paths, rng):
        return 60 + paths.tx_m[:, None, 0] / 10 + paths.rx_m[None, :, 0] / 5
"""
OWN = "+scenario.geometry._target_=roads.road", "scenario.cells=2", "allocator=greedy", "drops=6"


def test_its_places_are_those_of_the_rows_and_its_parameter_is_an_axis():
    write("roads.py", ROAD)
    rows = run(*OWN, "links=true", "+sweep.over.geometry.gap_m=[2,30]")
    near, far = rows.partition_by("scenario_id", maintain_order=True)
    assert near["n_pairs"].equals(far["n_pairs"]) and near["n_pairs"].n_unique() > 1
    pairs = stored(table="links").filter(kind="d2d")
    assert set((pairs["rx_x_m"] - pairs["tx_x_m"]).round(3)) == {2, 30}
    assert (pairs["cell"] == (pairs["tx_x_m"] > 50)).all()


def test_an_edit_is_a_new_version_and_what_is_hidden_fails_the_spot_check(monkeypatch):
    write("roads.py", ROAD)
    first = run(*OWN)
    write("roads.py", ROAD.replace("0, 100", "0, 40"))
    assert run(*OWN)["scenario_id"][0] != first["scenario_id"][0]
    monkeypatch.setenv("FURTHER_M", "3")
    with pytest.raises(api.RunError, match="recompute=true"):
        run(*OWN)


def test_keys_that_it_leaves_idle_are_spoken_of(hcnsim):
    write("roads.py", ROAD)
    said = hcnsim("run", *OWN, "scenario.area_m=70", "scenario.pairs_max=3", "scenario.cell_radius_m=60").err
    assert "scenario.area_m has no effect" in said and said.count("no effect") == 1


def test_a_path_loss_gets_the_positions():
    write("roads.py", ROAD)
    net = api.network([*OWN, "+scenario.path_loss._target_=roads.corner"], drop=3)
    loss_db = net.tx_m[:, None, 0] / 10 + net.rx_m[None, : net.n_pairs, 0] / 5
    assert np.ptp(10 * np.log10(net.cellular_gain[:, : net.n_pairs]) + loss_db) < 1e-9


@pytest.mark.parametrize(
    ("answer", "more", "words"),
    [
        ("(one, one)", [], "expected api.Places"),
        ("api.Places(np.ones((2, 4)), one)", [], "tx_m must be numbers of shape"),
        ("api.Places(one, one * np.nan)", [], "rx_m holds NaN"),
        ("api.Places(np.ones((76, 2)), np.ones((76, 2)))", [], "Raise scenario.pairs_max"),
        ("api.Places(one, one, stations_m=one)", [], "scenario.cells=5"),
        ("api.Places(one, one, users_m=one)", [], "scenario.cellular_bands=3"),
        ("api.Places(one, one, cell=[5])", [], "from 0 to 4"),
        ("api.Places(one, one)", ["scenario.cell_radius_m=60"], "do not fit"),
        ("setattr(scenario, 'cells', 1)", [], "read-only"),
    ],
)
def test_a_wrong_answer_is_named(hcnsim, answer, more, words):
    start = "import numpy as np\nfrom hcnsim.pipeline import api\none = np.ones((1, 2))\n"
    write("wrong.py", f"{start}def place(scenario, rng):\n    return {answer}\n")
    said = hcnsim("run", "+scenario.geometry._target_=wrong.place", "drops=2", *more, status=1).err
    assert words in said and "scenario.geometry=wrong.place" in said


@pytest.fixture
def examples():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)


def test_on_the_highway_each_band_has_one_pair_at_its_floor(examples):
    links = run("sweep=highway", "drops=10", "links=true", config_dir="conf", table="links")
    on = links.filter(kind="d2d", mode="cellular")
    assert on.select("scenario_id", "allocator_id", "drop", "band").is_unique().all()
    assert set(on["sinr_db"].round(2)) == {0, 10, 20, 30}
    assert links.filter(kind="cellular")["power_share"].min() < 1


def test_downlink_power_control_gains_from_knowledge_that_lasts(examples, hcnsim):
    assert "no effect" not in hcnsim("run", "--config-dir", "conf", "sweep=downlink", "drops=20").err
    rate = api.summary("outputs/downlink").sort("slot_correlation")
    plain, control, smoothed = (
        rate.filter(allocator=name)["system_rate_bps"] for name in ("all_on", "power_control", "smoothed")
    )
    assert 1 < control[0] / plain[0] < control[-1] / plain[-1] and smoothed[0] > control[0]
