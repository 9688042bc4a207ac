"""One allocation of 40 isotropic links in free space, scored by hcnsim, gym-d2d and CRRM."""

import contextlib
import io
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.measure import Baseline, best_s, one_drop, scenario, show
from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.channel.path_loss import LIGHT_M_PER_S
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.radio.scenario import Layout, Scenario

LINKS, BANDS, AGREEMENT_DB = 40, 3, 1e-6


def peers(baseline: Baseline) -> None:
    """Time to score a new allocation on a fixed layout."""
    # Short links on a grid: CRRM attaches a receiver to its strongest transmitter, which must be its own.
    rng = np.random.default_rng(0)
    tx_m = 12.0 * np.argwhere(np.ones((8, 5))) + rng.uniform(-2, 2, (LINKS, 2))
    rx_m = tx_m + rng.uniform(0.5, 2, (LINKS, 2))
    bands = rng.integers(BANDS, size=LINKS)
    point = replace(
        scenario("scenario.cells=1", "scenario.cellular_bands=1", "scenario.mmwave_noise_dbm_per_hz=-174"),
        layout=Layout(((-50, -50),), pairs=tuple((0, tuple(tx), tuple(rx)) for tx, rx in zip(tx_m, rx_m, strict=True))),
        antenna=lambda angle_deg, beamwidth_deg: np.zeros_like(angle_deg),
    )
    batch = one_drop(point, 0, 0)
    network, stack = Network(batch), np.tile(1 + bands, (1, 200, 1))
    ours_s = best_s(lambda: network.link_sinr(1 + bands), 500)
    show("hcnsim, one allocation", 1e6 * ours_s, "µs")
    show("hcnsim, each of a stack of 200", 1e6 * best_s(lambda: score(batch.tables, stack), 20) / 200, "µs")
    ours_db = 10 * np.log10(network.link_sinr(1 + bands)[:LINKS])
    for name, prepare in (("gym-d2d", _gym_d2d), ("CRRM", _crrm)):
        with contextlib.redirect_stderr(io.StringIO()):  # gym's notice that it is unmaintained
            sinr_db = prepare(point, tx_m, rx_m, bands)
        seconds, difference_db = best_s(sinr_db, 100), np.abs(sinr_db() - ours_db).max()
        show(f"{name} ({seconds / ours_s:.1f} × hcnsim's)", 1e6 * seconds, "µs")
        show(f"{name}: largest difference in SINR", difference_db, "dB", at_most=AGREEMENT_DB)
        if not difference_db <= AGREEMENT_DB:
            raise SystemExit(f"hcnsim and {name} disagree on SINR.")


def _gym_d2d(point: Scenario, tx_m: Floats, rx_m: Floats, bands: Ints) -> Callable[[], Floats]:
    """With its 3 dB margins off, and no receive gain, which it would apply to the signal only."""
    import gym_d2d.envs  # noqa: F401 (first, or its modules import each other in a circle)
    from gym_d2d.action import Action
    from gym_d2d.device import UserEquipment
    from gym_d2d.link_type import LinkType
    from gym_d2d.path_loss import LogDistancePathLoss
    from gym_d2d.position import Position
    from gym_d2d.simulator import Simulator

    noise_dbm = point.mmwave_noise_dbm_per_hz + 10 * math.log10(point.mmwave_bandwidth_hz)
    devices, actions = {}, {}
    for link in range(LINKS):
        for end, position in ((f"tx{link}", tx_m[link]), (f"rx{link}", rx_m[link])):
            devices[end] = UserEquipment(end, {"thermal_noise_dBm": noise_dbm, "ix_margin_dB": 0, "body_loss_dB": 0})
            devices[end].set_position(Position(*position.tolist()))
        actions[link] = Action(f"tx{link}", f"rx{link}", LinkType.SIDELINK, int(bands[link]), point.mmwave_power_dbm)
    simulator = Simulator(devices, None, LogDistancePathLoss(point.mmwave_carrier_hz / 1e9))
    return lambda: np.array(list(simulator.step(actions)["sinrs_db"].values()))


def _crrm(point: Scenario, tx_m: Floats, rx_m: Floats, bands: Ints) -> Callable[[], Floats]:
    """Transmitters are its cells, each with power on one subband. Its 8 dBi and its c = 3e8 are undone."""
    import CRRM

    power_w = np.eye(BANDS)[bands] * 10 ** ((point.mmwave_power_dbm - 30 - 8) / 10)
    simulator = CRRM.Simulator(
        CRRM.Parameters(
            cell_locations=np.c_[tx_m, np.full(LINKS, 1.5)],
            ue_initial_locations=np.c_[rx_m, np.full(LINKS, 1.5)],
            pathloss_model_name="power-law",
            pathloss_exponent=2.0,
            fc_GHz=point.mmwave_carrier_hz / 1e9 * 3e8 / LIGHT_M_PER_S,
            n_subbands=BANDS,
            bw_MHz=BANDS * point.mmwave_bandwidth_hz / 1e6,
            σ2=10 ** ((point.mmwave_noise_dbm_per_hz - 30) / 10),
        )
    )

    def sinr_db() -> Floats:
        simulator.set_power_matrix(power_w)
        simulator.sinr.update()
        return np.asarray(10 * np.log10(simulator.sinr.data[np.arange(LINKS), bands]))

    return sinr_db
