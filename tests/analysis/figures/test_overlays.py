"""Several plots in a user's own axes, and what a figure or a table says of values that it cannot show."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import SMALL, run

from hcnsim.analysis.report.aligned_numbers import HIDE, SHOW, aligned_estimates
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

CELLS = "+sweep.over.cells=[1,2]"


def sweep(name, *overrides, **options):
    run("drops=3", "allocator=mmw", f"sweep.name={name}", *overrides, **options)
    return f"outputs/{name}"


def ticks(axis):
    return {
        tick: label.get_text().replace("\n", "").replace(" (", "(")
        for tick, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    }


def rates_gbps(*folders, by):
    return {
        name: rate / 1e9 for folder in folders for name, rate in api.summary(folder)[[by, "system_rate_bps"]].rows()
    }


def axes_for_two(shared):
    return Figure().subplots(1, 2, sharex=True, sharey=True) if shared else [Figure().add_subplot()] * 2


@pytest.mark.parametrize("shared", [False, True])
def test_every_dot_stays_in_the_row_of_its_name(shared):
    folders, axes = (
        [sweep("a", "allocator=[hcn_heu,mmw]"), sweep("b", "allocator=[greedy,mmw_1]")],
        axes_for_two(shared),
    )
    for folder, ax in zip(folders, axes, strict=True):
        api.plot(folder, ax=ax)
    dots = [container[0].get_xydata()[0] for ax in set(axes) for container in ax.containers]
    assert {ticks(axes[0].yaxis)[y]: x for x, y in dots} == pytest.approx(rates_gbps(*folders, by="label"))
    assert max(axes[0].get_ylim()) > 3


@pytest.mark.parametrize("shared", [False, True])
def test_every_value_stays_over_its_word_also_beside_a_users_bars(shared):
    models = "[power_law,itu_p1411]", "[indoor_office,power_law]"
    folders = [
        sweep(f"s{n}", "scenario.blockage_per_m=0", f"+sweep.over.path_loss={two}") for n, two in enumerate(models)
    ]
    axes = axes_for_two(shared)
    axes[0].bar(["measured"], [100])
    for folder, ax in zip(folders, axes, strict=True):
        api.plot(folder, ax=ax)
    points = [point for ax in set(axes) for line in ax.lines for point in line.get_xydata()]
    assert {ticks(axes[0].xaxis)[x]: y for x, y in points} == pytest.approx(rates_gbps(*folders, by="path_loss"))
    assert ticks(axes[0].xaxis)[0] == "measured"
    with pytest.raises(api.InputError, match="x axis shows names"):
        api.plot(sweep("numbers", CELLS), ax=axes[1])


def test_heat_maps_that_share_their_axes_keep_their_cells():
    axes = axes_for_two(shared=True)
    for ax, cells in zip(axes, ([1, 2], [2, 3]), strict=True):
        api.plot(sweep(f"to{cells[1]}", f"+sweep.over.cells={cells}", "+sweep.over.mmwave_bands=[1,2]"), ax=ax)
    left, right = (ax.images[0].get_array() for ax in axes)
    assert list(ticks(axes[0].xaxis).values()) == ["1", "2", "3"] and axes[0].get_xlim() == (-0.5, 2.5)
    assert right.mask[:, 0].all() and (left[:, 1] == right[:, 1]).all()


def test_axes_that_share_an_axis_share_its_unit_until_they_are_cleared():
    wide, narrow = sweep("wide", CELLS), sweep("narrow", CELLS, "scenario.mmwave_bandwidth_hz=1e6")
    axes = axes_for_two(shared=True)
    api.plot(wide, ax=axes[0]), api.plot(narrow, ax=axes[1])
    assert "Gbit/s" in axes[1].get_ylabel()
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), api.summary(narrow)["system_rate_bps"] / 1e9)
    axes[0].clear(), axes[1].clear()
    assert "Mbit/s" in api.plot(narrow, ax=axes[1]).axes[1].get_ylabel()


def test_one_allocator_from_two_folders_is_told_apart_in_an_ordinary_legend():
    ax = Figure().add_subplot()
    ax.plot([1, 2], [50, 90], label="measured")
    for name in "abc":
        api.plot(sweep(name, CELLS), ax=ax)
    ours = [text.get_text() for text in ax.get_legend().texts]
    assert ours == [text.get_text() for text in ax.legend().texts] == ["measured", "MMW (a)", "MMW (b)", "MMW (c)"]
    assert (
        len({line.get_marker() for line in ax.lines[1:]})
        == len({str(line._unscaled_dash_pattern) for line in ax.lines[1:]})
        == 3
    )
    api.plot("outputs/a", metric="jain_index", ax=ax)
    assert "System rate" in ax.get_ylabel() and "Jain" in ax.get_ylabel()


def test_a_label_changes_no_look():
    folder = sweep("mine", CELLS, allocators={"mine": lambda network, rng: [3] * network.n_pairs})
    figures = (api.plot(folder, labels={"mine": label}) for label in ("mine", "Proposed", "Ours", "_x"))
    lines = [figure.axes[0].get_legend_handles_labels()[0][1] for figure in figures]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 1


def test_a_cdf_says_what_it_leaves_out_and_far_values_squeeze_nothing():
    def sigmoid(network, rng):
        return api.Allocation([0] * network.n_pairs, np.where(np.arange(network.n_pairs) < 5, 1e-80, 1))

    folder = sweep(
        "c", "scenario=link_scheduling", "allocator=fplinq", "drops=200", "links=true", allocators={"s": sigmoid}
    )
    off_percent = 100 - 2 * api.summary(folder).filter(allocator="fplinq")["n_active_pairs"].item()
    ax = api.plot(folder, metric="sinr_db").axes[0]
    assert ax.texts[0].get_text() == f"fplinq: {off_percent:.0f}% off and left out\ns: 10% under −60 dB"
    assert ax.get_xlim()[0] > -70 and ax.lines[1].get_ydata()[0] == pytest.approx(0.1, abs=0.005)
    legend = api.plot(folder, metric="sinr_db", ax=Figure().add_subplot()).axes[0].get_legend()
    assert legend.texts[0].get_text() == f"fplinq ({off_percent:.0f}% off and left out)"
    assert api.plot(folder, metric="rate_bps").axes[0].get_xlim()[0] > 0.1


def test_eps_has_no_type_3_font_and_missing_characters_are_spoken_of(hcnsim, capsys):
    folder = sweep("a", *SMALL)
    api.plot(folder, labels={"mmw": "Случайный γ"}).savefig(eps := io.BytesIO(), format="eps")
    assert b"/FontType 42" in eps.getvalue() and b"/FontType 3" not in eps.getvalue()
    assert "font" not in capsys.readouterr().err
    api.plot(folder, labels={"mmw": "提案"})
    assert "The font has no 提 案" in capsys.readouterr().err
    assert hcnsim("report", folder, "--label", "mmw=提案").err.count("The font has no 提 案") == 1


def test_the_row_for_no_pairs_does_not_split_the_table(hcnsim):
    hcnsim("run", "sweep=pairs", "drops=200", "executor=inline")
    table = Path("outputs/pairs/summary.tex").read_text()
    assert table.count(r"\toprule") == 1 and re.search(r"^0 & 2\.\de\$-\$4", table, re.MULTILINE)


def cells_of(values_and_upper_ends, *rest, **named):
    symmetric = [(value, high and 2 * value - high, high) for value, high in values_and_upper_ends]
    return aligned_estimates(symmetric, *rest, **named)


def test_decimal_points_line_up():
    cells = cells_of([(0.00025, 0.000266), (9.87, 10.3), (285.14, 297.5), (-31.0, -29.0), (7.0, None), (None, None)])
    printed = [re.sub(f"{HIDE}.*?{SHOW}", "", cell) for cell in cells]
    assert printed == ["2.5e-4", "9.9 ± 0.4", "285.1 ± 12.4", "-31.0 ± 2.0", "7.0", ""]
    tails = [re.sub(rf"[{HIDE}{SHOW}]", "", re.sub(r"\d", "0", cell)).partition(".")[2] for cell in cells[:-1]]
    assert len({"".join(sorted(tail.replace("-", "−"))) for tail in tails}) == 1


def test_the_fading_study_draws_both_kinds_of_knowledge_in_one_panel_where_they_cross():
    run("sweep=fading_knowledge", "drops=60", "sweep.over.allocation_age_s=[0,0.03]")
    estimated, ax = api.plot("outputs").axes
    assert (estimated.get_title(), ax.get_title()) == ("link_adaptation=estimated", "link_adaptation=ideal")
    aged, none = ax.lines
    assert [aged.get_label(), none.get_label()] == ["fplinq, fading_known=aged", "fplinq, fading_known=none"]
    assert np.sign(aged.get_ydata() - none.get_ydata()).tolist() == [1, -1]


def test_a_users_own_ticks_and_colours_are_respected():
    rows, bars = Figure().subplots(1, 2)
    rows.plot([100, 200], [0, 1], color=np.array([0.1, 0.2, 0.3]))
    rows.set_yticks([0, 1], ["lab", "field"])
    api.plot(sweep("a"), ax=rows)
    assert ticks(rows.yaxis) == {0: "lab", 1: "field", 2: "MMW"}
    bars.bar(["lab", "field"], [100, 200])
    with pytest.raises(api.InputError, match="x axis shows names"):
        api.plot(sweep("b", CELLS), ax=bars)
    bars.clear(), api.plot("outputs/b", ax=bars)


def test_heat_maps_that_share_an_axis_share_its_unit():
    axes = axes_for_two(shared=True)
    for ax, name, widths in zip(axes, "ab", ("[1e8,5e8]", "[1e9,2e9]"), strict=True):
        api.plot(sweep(name, f"+sweep.over.mmwave_bandwidth_hz={widths}", CELLS), ax=ax)
    assert list(ticks(axes[0].xaxis).values()) == ["100", "500", "1000", "2000"]
    assert all("MHz" in ax.get_xlabel() for ax in axes)


def test_only_a_value_that_would_show_as_zero_gets_a_power_of_ten():
    assert cells_of([(0.31, None), (0.01, None)], decimals=1) == ["0.3", "0.0"]
    assert re.sub(f"{HIDE}.*?{SHOW}", "", cells_of([(4.2, 5.1), (300, 320), (400, 430)])[0]) == "4 ± 1"
