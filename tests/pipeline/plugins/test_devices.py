"""Ends of links that are one device, their heights and their routes."""

import runpy
import shutil
import tracemalloc

import numpy as np
import polars as pl
import pytest
import reference
from scipy import special, stats
from support import ROOT, request_for, run, write

from hcnsim.kernels.allocators import BUILT_IN
from hcnsim.kernels.radio.channel import path_loss
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

OWN = """
    import numpy as np
    from hcnsim.pipeline import api

    def ring(scenario, rng, apart_m=0.0):
        '''Pairs 0 and 1 are A to B and back, 2 is A to C, and 3 goes from the station to B. The user is C.'''
        a, b, c = rng.uniform(20, 90, (3, 2))
        tx_m, rx_m = np.array([a, b, a, [0, 0]]), np.array([b, a, c, b])
        nudge = apart_m * np.arange(1, 5)[:, None]
        return api.Places(tx_m + nudge, rx_m - nudge, stations_m=[[0, 0]], users_m=[[c]])

    def sometimes(scenario, rng):
        places = ring(scenario, rng, apart_m=rng.choice([0, 0.001]))
        tx_m, kind = places.tx_m, rng.integers(3)
        if kind == 1:
            tx_m = np.column_stack([tx_m, [1.5, 1.5, 7, 12]])
        if kind == 2:
            tx_m = [tx_m, tx_m + [[1], [2], [1], [0]]]
            return api.Places(tx_m, places.rx_m, [[0, 0]], places.users_m, times_s=[0, 1])
        return api.Places(tx_m, places.rx_m, [[0, 0]], places.users_m)

    def turning(scenario, rng):
        '''Pair 0 turns and climbs. Pair 1 stands still.'''
        tx_m = [[[0, 0, 2], [50, 0, 2]], [[10, 0, 2], [50, 0, 2]], [[10, 30, 8], [50, 0, 2]]]
        return api.Places(tx_m, [[0, -20], [50, -20]], [[99, 99]], users_m=[[[70, 70]]], times_s=[0, 1, 4])

    def long_routes(scenario, rng):
        tx_m = rng.uniform(0, 9, (20_000, 5, 2))
        return api.Places(tx_m, tx_m + 30, times_s=np.arange(20_000))

    def two_draws(paths, rng, decorrelation_m=0.0):
        return 70 + paths.normal(decorrelation_m) + 0 * paths.normal()

    def from_rng(paths, rng):
        return rng.normal(70, 3, paths.distance_m.shape)

    def sectors(paths, rng):
        return 70 + paths.normal() + np.arange(len(paths.tx_m))[:, None]

    def by_places(paths, rng):
        return 60 + np.abs(paths.rx_m - paths.tx_m[:, None]).sum(axis=-1) / 9

    def by_offset(paths, rng):
        assert np.allclose(np.linalg.norm(paths.offset_m, axis=-1), paths.ground_distance_m)
        return 60 + np.abs(paths.offset_m).sum(axis=-1) / 9
"""
ONE_CELL = "scenario.cells=1", "scenario.cellular_bands=1", "scenario.mmwave_bands=1", "scenario.antenna=isotropic"
RING = *ONE_CELL, "scenario.geometry=own.ring"
TURNING = *ONE_CELL, "scenario.geometry=own.turning"
LATTICE = "scenario.placement=hexagonal", "scenario.cells=7", "scenario.wrap_around=true", "scenario.pairs_max=2"
FADING = "scenario.fading=per_band", "scenario.mmwave_fading=per_link"
MOVING = "scenario.speed_mps=20", "scenario.slots=3", "scenario.slot_s=0.01"


@pytest.fixture(autouse=True)
def own():
    write("own.py", OWN)


def last_slot(settings, drops=40):
    return list(api.slots(settings, drops=drops))[-1]


@pytest.mark.parametrize(
    "more",
    [
        ("scenario.shadowing_db=6",),
        ("scenario.shadowing_db=6", "scenario.decorrelation_m=5"),
        ("scenario=urban_micro",),
        ("scenario=urban_micro", "scenario.spatial_consistency=true", "scenario.fading_process=jakes"),
        ("scenario=indoor_office", "scenario.fading_m=2"),
        ("scenario.path_loss=own.two_draws",),
    ],
)
def test_paths_between_the_same_devices_are_one_path(more):
    networks = last_slot([*RING, *FADING, *MOVING, "scenario.station_gain_dbi=0.5", *more])
    gain, large = networks.band_gain, networks.large_scale_gain
    np.testing.assert_array_equal(gain[:, :, 0], gain[:, :, 2])  # A sends twice
    np.testing.assert_array_equal(gain[..., 0], gain[..., 3])  # B receives twice
    np.testing.assert_allclose(large[:, :, 0, 0], large[:, :, 1, 1], rtol=1e-12)  # A to B, and back
    np.testing.assert_allclose(large[:, 0, 3, 0], large[:, 0, 1, 4], rtol=1e-12)  # the station to B, and back
    np.testing.assert_allclose(large[:, 0, 2, 2], large[:, 0, 4, 1], rtol=1e-12)  # A to C, and back
    assert np.allclose(gain[:, :, 0, 0], gain[:, :, 1, 1]) == ("scenario.fading_process=jakes" in more)

    tx_m, rx_m, start = networks.tx_m, networks.rx_m, api.networks(RING, drops=40)
    assert (tx_m[:, [0, 1, 2, 4]] == rx_m[:, [1, 0, 1, 2]]).all() and not tx_m[:, 3].any()
    np.testing.assert_allclose(np.linalg.norm(rx_m - start.rx_m, axis=-1)[:, :4], 0.4)


def test_ends_a_millimetre_apart_are_two_devices():
    apart = "+scenario.geometry={_target_:own.ring,apart_m:0.001}"
    gain = api.networks([*ONE_CELL, apart, "scenario=urban_micro"], drops=60).mmwave_gain
    assert np.std(10 * np.log10(gain[:, 0, 0] / gain[:, 1, 1])) > 5


def test_a_layout_follows_the_same_rule_and_has_a_new_id_only_then():
    head = "kind,cell,x_m,y_m,rx_x_m,rx_y_m\nstation,a,0,0,,\npair,a,20,0,50,9\n"
    write("shared.csv", f"{head}pair,a,50,9,20,0"), write("apart.csv", f"{head}pair,a,50,9.001,20,0.001")
    for name, is_shared in (("shared", True), ("apart", False)):
        settings = "scenario=urban_micro", f"scenario.layout={name}.csv"
        gain = api.network(settings).cellular_gain
        assert (gain[0, 0] == pytest.approx(gain[1, 1], rel=1e-3)) == is_shared
        assert request_for(*settings).points[0].columns["model_version"] == 1 + is_shared


def test_a_station_that_sends_has_its_height_and_makes_the_fading_age_half_as_fast():
    plain = api.networks([*RING, "scenario.station_height_m=41.5"], drops=9)
    ground_m2 = np.square(plain.rx_m[:, 0]).sum(axis=1), np.square(plain.rx_m[:, 0] - plain.tx_m[:, 0]).sum(axis=1)
    np.testing.assert_allclose(
        plain.mmwave_gain[:, 0, 0] / plain.mmwave_gain[:, 3, 0], (ground_m2[0] + 1600) / ground_m2[1]
    )

    settings = [*RING, FADING[1], "scenario.mmwave_carrier_hz=2e9", "scenario.speed_mps=30", "scenario.slots=2"]
    before, after = (
        one.band_gain[:, 1, :4, :4] / one.large_scale_gain[:, 1, :4, :4] for one in api.slots(settings, drops=2500)
    )
    rho = special.j0(2 * np.pi * 0.03 * 2e9 / path_loss.LIGHT_M_PER_S)
    for entry, expected in (((3, 0), rho**2), ((0, 0), rho**4)):
        assert np.corrcoef(before[:, *entry], after[:, *entry])[0, 1] == pytest.approx(expected, abs=5 / 50)


def test_in_the_3gpp_formulas_the_higher_of_two_devices_takes_the_stations_part():
    def loss_db(tx_z_m, rx_z_m):
        paths = api.Paths(*np.full((2, 1, 1), 300.0), 1.5, np.array([rx_z_m]), 3.5e9, False, tx_z_m=np.array([tx_z_m]))
        return path_loss.urban_micro(paths, np.random.default_rng(0)).item()

    assert loss_db(10, 1.5) == loss_db(1.5, 10) == pytest.approx(loss_db(10, 6.5) + 0.3 * 5)


def test_a_device_goes_in_straight_lines_and_its_gains_follow():
    slots = list(api.slots([*TURNING, "scenario.slots=9", "scenario.slot_s=0.5"], drops=1))
    for slot, (x_m, y_m, z_m) in {0: (0, 0, 2), 1: (5, 0, 2), 2: (10, 0, 2), 5: (10, 15, 5), 8: (10, 30, 8)}.items():
        (network,) = slots[slot]
        assert network.tx_m.tolist() == [[x_m, y_m], [50, 0], [70, 70]]
        squared_m2 = x_m**2 + (y_m + 20) ** 2 + (z_m - 1.5) ** 2
        assert network.mmwave_gain[1, 1] / network.mmwave_gain[0, 0] == pytest.approx(squared_m2 / 400.25)


def test_along_routes_markov_fading_takes_each_ends_own_step():
    settings = [*TURNING, FADING[1], "scenario.mmwave_carrier_hz=2e9", "scenario.slot_s=0.003", "scenario.slots=2"]
    before, after = (
        one.band_gain[:, 1, :2, :2] / one.large_scale_gain[:, 1, :2, :2] for one in api.slots(settings, drops=2500)
    )
    np.testing.assert_allclose(after[:, 1], before[:, 1])
    rho = special.j0(2 * np.pi * 0.03 * 2e9 / path_loss.LIGHT_M_PER_S)
    assert np.corrcoef(before[:, 0, 0], after[:, 0, 0])[0, 1] == pytest.approx(rho**2, abs=5 / 50)
    assert stats.kstest(after[:, 0, 0], "expon").pvalue > 1e-3


@pytest.mark.parametrize("more", [(), ("scenario=urban_micro", "scenario.beam_tracking=false")])
def test_no_bit_of_a_drop_depends_on_what_kind_of_drops_are_beside_it(more):
    settings = [*ONE_CELL[:3], "scenario.geometry=own.sometimes", *FADING, "scenario.slots=3", *more]
    for network in last_slot(settings, range(16)):
        np.testing.assert_array_equal(network.band_gain, api.network(settings, drop=network.drop, slot=2).band_gain)


def test_spatial_consistency_keeps_the_losses_of_the_model_and_lets_them_change_smoothly():
    moving = "scenario=urban_micro", "scenario.cells=2", "scenario.pairs_min=3", "scenario.pairs_max=3", *MOVING[:2]
    usual, consistent = (
        10 * np.log10([one.cellular_gain for one in api.slots([*moving, *more], drops=400)])
        for more in (["scenario.slot_s=1"], ["scenario.slot_s=1", "scenario.spatial_consistency=true"])
    )
    for entry in ((0, 0), (0, 5), (6, 6)):
        assert stats.ks_2samp(usual[0, :, *entry], consistent[0, :, *entry]).pvalue > 1e-3
    assert np.std(consistent[2] - consistent[0]) > 1.3 * np.std(usual[2] - usual[0])
    near = [one.cellular_gain for one in api.slots([*moving, "scenario.spatial_consistency=true"], drops=50)]
    assert np.median(np.abs(10 * np.log10(near[1] / near[0]))) < 0.5


@pytest.mark.parametrize("decorrelation_m", [0, 9])
def test_paths_normal_is_standard_normal_and_the_same_at_both_carriers(decorrelation_m):
    own = f"+scenario.path_loss={{_target_:own.two_draws,decorrelation_m:{decorrelation_m}}}"
    first, _, last = api.slots([*RING, own, *MOVING], drops=600)
    on_cellular, on_mmwave = (-10 * np.log10(first.band_gain[:, band, 0, 0]) for band in (0, 1))
    assert np.ptp(on_cellular - on_mmwave) < 1e-9 and stats.kstest(on_mmwave - on_mmwave.mean(), "norm").pvalue > 1e-3
    assert np.array_equal(first.band_gain, last.band_gain) == (not decorrelation_m)


def test_each_call_of_paths_normal_gives_new_draws():
    paths = api.Paths(np.ones((30, 30)), np.ones((30, 30)), 1.5, np.ones(30), 1e9, False)
    assert abs(np.corrcoef(paths.normal().ravel(), paths.normal().ravel())[0, 1]) < 4 / 30
    with pytest.raises(ValueError, match="decorrelation_m=-1"):
        paths.normal(-1)


@pytest.mark.parametrize("scenario", ["paper", "urban_micro"])
def test_under_wrap_around_a_path_goes_to_the_nearest_copy_however_far_its_ends_have_gone(scenario):
    write("plain.py", "import numpy as np\ndef loss(paths, rng): return 20 * np.log10(paths.distance_m)")
    far = [*LATTICE, f"scenario={scenario}", "scenario.speed_mps=15", "scenario.slot_s=0.1", "scenario.slots=999"]
    network, radius_m = api.network(far, slot=998), {"paper": 20, "urban_micro": 100}[scenario]
    step = 3**0.5 * radius_m * (2 + np.exp(1j * np.pi / 3))
    copies = (step * (np.c_[-50:51] + np.exp(1j * np.pi / 3) * np.r_[-50:51])).ravel()
    offsets = (network.rx_m - network.tx_m[:, None]) @ [1, 1j]
    nearest_m = np.abs(offsets[..., None] + copies).min(axis=-1)[:, : network.n_pairs]
    settings = far if scenario == "paper" else [*far, "scenario.path_loss=plain.loss"]
    product = api.network(settings, slot=998).cellular_gain[:, : network.n_pairs] * np.maximum(nearest_m, 1) ** 2
    assert np.ptp(product[nearest_m > 1]) < 1e-9 * product.max()


def test_under_wrap_around_a_pair_is_in_the_cell_of_its_nearest_copy():
    write("far.py", "from hcnsim.pipeline import api\ndef f(s, rng): return api.Places([[467.7, 150]], [[470, 150]])")
    assert api.network([*LATTICE, "scenario.geometry=far.f"]).cell[0] == 1  # five steps of (86.6, 30) from (34.6, 0)


def said(capsys, *settings):
    capsys.readouterr()
    run("allocator=hcn", "drops=3", *settings)
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ((*RING, "scenario.path_loss=own.from_rng"), "paths.normal()"),
        ((*RING, "scenario.path_loss=own.sectors"), None),
        (("scenario.path_loss=own.from_rng",), None),
        ((*LATTICE, "scenario.path_loss=own.by_places"), "paths.offset_m"),
        ((*LATTICE, "scenario.path_loss=own.by_offset"), None),
        ((*LATTICE, "scenario.path_loss=own.from_rng"), None),
        (("scenario.path_loss=own.by_places",), None),
        (("scenario.shadowing_db=4", *MOVING[:2], "scenario.slot_s=2"), "scenario.decorrelation_m"),
        (("scenario.shadowing_db=4", *MOVING[:2], "scenario.slot_s=1"), None),
        (("scenario.shadowing_db=4", *MOVING[:2], "scenario.slot_s=2", "scenario.decorrelation_m=9"), None),
        (("scenario=urban_micro", "scenario.speed_mps=30", "scenario.allocation_age_s=2"), "spatial_consistency"),
        (("scenario.decorrelation_m=9",), "decorrelation_m=9 has no effect"),
        (("scenario.spatial_consistency=true",), "spatial_consistency=true has no effect"),
        (("scenario.fading_process=jakes",), "fading_process=jakes has no effect"),
        (TURNING, "routes of scenario.geometry=own.turning have no effect"),
        (
            (*TURNING, *FADING, "scenario.slots=2", "scenario.allocation_age_s=0.001", "scenario.fading_known=aged"),
            None,
        ),
        ((*RING, *FADING, "scenario.slots=2"), "same in every slot"),
        ((*RING, "scenario.allocation_age_s=1"), "nothing moves"),
        (("scenario=urban_micro", "scenario.device_height_m=40"), "device_height_m=40 lies outside"),
        (("scenario=urban_micro", "scenario.station_height_m=25"), "urban_micro: 10 m"),
        (("scenario=urban_micro", "scenario.mmwave_carrier_hz=28e10"), "1e+11 Hz"),
        (("scenario=indoor_office", "scenario.cell_radius_m=400", "scenario.area_m=900"), "1 to 150 m"),
        (("scenario=urban_micro", *RING, "scenario.device_height_m=40"), "height of a device"),
        (("scenario=urban_micro", *RING), None),
    ],
)
def test_what_is_spoken_of(capsys, settings, words):
    assert words in said(capsys, *settings) if words else said(capsys, *settings) == ""


def test_a_route_under_shadowing_that_stays_is_spoken_of(capsys):
    write(
        "fast.py",
        "from hcnsim.pipeline import api\n"
        "def f(s, rng): return api.Places([[[0, 0]], [[99, 0]]], [[5, 5]], times_s=[0, 1])",
    )
    settings = "scenario.geometry=fast.f", "scenario.shadowing_db=3", "scenario.slot_s=0.2"
    assert said(capsys, *settings, "scenario.slots=3") == "" and "50 m" in said(capsys, *settings, "scenario.slots=4")


def test_a_geometry_in_degrees_is_spoken_of(capsys):
    write(
        "geo.py",
        "from hcnsim.pipeline import api\ndef f(s, rng): return api.Places([[48.2, 16.37]], [[48.2004, 16.371]])",
    )
    assert "not in degrees" in said(capsys, "scenario.geometry=geo.f")


@pytest.mark.parametrize("scenario", ["paper", "urban_micro", "link_scheduling"])
@pytest.mark.parametrize(
    ("formula", "is_slip"),
    [
        ("128.1 + 37.6 * lg(d)", True),
        ("128.1 + 37.6 * lg(d / 1000)", False),
        ("148 + 40 * lg(d / 1000) + 20", False),
        ("numpy.where(paths.rx_height_m > 2, 128.1 + 37.6 * lg(d), 148 + 40 * lg(d / 1000))", None),
    ],
)
def test_metres_in_a_formula_for_kilometres_are_spoken_of(capsys, scenario, formula, is_slip):
    write(
        "km.py",
        f"import numpy\nlg = numpy.log10\ndef f(paths, rng):\n d = paths.distance_m\n"
        f" return {formula} + rng.normal(0, 8, d.shape)",
    )
    text = said(capsys, f"scenario={scenario}", "scenario.path_loss=km.f")
    assert ("kilometres" in text) == (scenario == "urban_micro" if is_slip is None else is_slip)


@pytest.mark.parametrize(
    ("answer", "more", "words"),
    [
        ("api.Places(way, one, times_s=[0, 1])", ["scenario.speed_mps=1"], "would move the devices too"),
        ("api.Places(way, one, times_s=[0, 1])", ["scenario.slots=12", "scenario.slot_s=0.1"], "lasts 1.2 s"),
        ("api.Places(way, one, times_s=[0, 1])", ["scenario.allocation_age_s=2"], "lasts 2 s"),
        ("api.Places(way, one, times_s=[1, 2])", [], "must start at 0"),
        ("api.Places(way, one, times_s=[0, 0])", [], "later than the one before"),
        ("api.Places(way, one, times_s=[0, 1, 2])", [], "first axis of 3 times"),
        ("api.Places(way, one)", [], "tx_m must be numbers of shape"),
        ("api.Places(one, one, np.ones((2, 5, 2)), times_s=[0, 1])", [], "stations_m must be"),
        ("api.Places(one, one, times_s=np.arange(500_000))", [], "the limit is 10,000,000"),
        ("api.Places([[0, 0, -1]], one)", [], "height below 0"),
        ("api.Places([[0, 0, 1]], one)", ["scenario=urban_micro"], "no breakpoint"),
    ],
)
def test_wrong_routes_and_heights_are_named(answer, more, words):
    start = "import numpy as np\nfrom hcnsim.pipeline import api\none, way = np.ones((1, 2)), np.zeros((2, 1, 2))\n"
    write("wrong.py", f"{start}def place(scenario, rng):\n    return {answer}\n")
    with pytest.raises(api.RunError, match=words):
        api.network(["scenario.geometry=wrong.place", *more])


def test_long_routes_do_not_pile_up_in_memory(monkeypatch):
    monkeypatch.setattr("hcnsim.kernels.simulation.plans._ROUTES_BYTES", 20 << 20)
    settings = *ONE_CELL, "scenario.geometry=own.long_routes", "scenario.slots=2", "allocator=hcn"
    run(*settings, "drops=1")
    tracemalloc.start()
    run(*settings, "drops=40", "spot_check=false")
    assert (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0] < 80e6  # all of them would take 350 MB
    with pytest.raises(api.InputError, match="memory"):
        api.simulation(settings, drops=100_000)


def test_every_allocator_resumes_and_is_replayed_along_routes(hcnsim):
    settings = (
        *ONE_CELL,
        "scenario.geometry=own.sometimes",
        *FADING,
        "scenario.fading_process=jakes",
        "scenario.slots=2",
    )
    settings += f"allocator=[{','.join(BUILT_IN)}]", "scenario.pairs_max=4"
    run(*settings, "drops=3")
    resumed, fresh = run(*settings, "drops=7"), run(*settings, "drops=7", "output=fresh")
    assert resumed.drop("runtime_s").equals(fresh.drop("runtime_s"))
    assert hcnsim("inspect", *settings, "drop=5").out.count("exactly as stored") == len(BUILT_IN)


def test_the_map_shows_routes_and_a_station_that_sends():
    def shown(*settings):
        network = api.network([*settings, "scenario.cellular_bands=0"])
        return {
            line.get_label(): line.get_xydata().tolist()
            for line in api.draw(network, np.zeros(network.n_pairs)).axes[0].lines
        }

    write("two.py", OWN.replace(", users_m=[[c]]", "").replace(", users_m=[[[70, 70]]]", ""))
    turning = shown(*ONE_CELL, "scenario.geometry=two.turning", "scenario.slots=6", "scenario.slot_s=0.5")
    assert turning["route"] == [[0, 0], [10, 0], [10, 15]] and "station" not in turning
    assert shown(*ONE_CELL, "scenario.geometry=two.ring")["station"] == [[0, 0]]


@pytest.mark.parametrize(
    ("settings", "is_new"),
    [
        (RING, False),
        ((*RING, "scenario.speed_mps=1"), False),
        *(
            ((*RING, key), True)
            for key in (*FADING, "scenario.shadowing_db=1", "scenario=indoor_office", "scenario.station_height_m=9")
        ),
        ((*RING, *MOVING), True),
        ((*FADING, *MOVING, "scenario=urban_micro"), False),
        (LATTICE, False),
        ((*LATTICE, *MOVING), True),
    ],
)
def test_the_model_version_is_2_just_where_devices_can_change_a_row(settings, is_new):
    assert api.run([*settings, "drops=1", "allocator=hcn"], quiet=True)["model_version"].item() == 1 + is_new


@pytest.mark.skipif("sys.version_info[:2] != (3, 11)", reason="a cell's id holds the bytecode of its Python")
def test_released_rows_of_a_geometry_stay_where_they_were_right_and_never_join_their_correction(computed):
    shutil.copytree(ROOT / "tests/released/study", ".", dirs_exist_ok=True)
    shutil.copytree(reference.DATA / "format4-cell/street", "outputs/street")
    run_cell = runpy.run_path("own_slots.py", run_name="__main__")["run"]
    run_cell("street", "drops=4")
    assert len(computed) == 4 * 4
    rates = api.summary("outputs").filter(allocator="greedy").sort("shadowing_db", "model_version")
    assert rates[["shadowing_db", "model_version"]].rows() == [(0, 1), (4, 1), (4, 2)]
    assert rates.columns.index("model_version") < rates.columns.index("allocator")  # it tells the curves apart
    assert rates["system_rate_bps"][1] == pytest.approx(rates["system_rate_bps"][2], rel=1e-9)  # it shares no ends
    run_cell("street", "drops=4", "output=fresh")
    assert api.summary("fresh").columns[:3] == ["sweep", "shadowing_db", "allocator"]


@pytest.fixture
def examples():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)


def test_the_downlink_study_meets_its_authors_figures(examples, capsys):
    rows = run(*runpy.run_path("power_control_study.py")["SETTINGS"], "drops=1200")
    for name, theirs, their_error in (("all_on", 0.651, 0.010), ("wmmse", 2.295, 0.015), ("fp", 2.149, 0.016)):
        ours = rows.filter(allocator=name)["system_rate_bps"] / 20
        assert abs(ours.mean() - theirs) < 3 * np.hypot(their_error, ours.std() / 1200**0.5)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("sweep", ["crossroads", "downlink", "highway", "narrow_beams", "queues"])
def test_no_example_warns(examples, capsys, sweep):
    run(f"sweep={sweep}", "drops=2", config_dir="conf")
    assert capsys.readouterr().err == ""


def test_the_stations_of_the_downlink_example_stand_still(examples):
    links = run("sweep=downlink", "drops=2", "scenario.speed_mps=30", config_dir="conf", table="links")
    assert links.select((pl.col("tx_x_m", "tx_y_m") % 500 == 0).all()).row(0) == (True, True)
