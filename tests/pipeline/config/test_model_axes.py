"""A channel model's parameter as the axis of a sweep."""

import shutil
from pathlib import Path

import pytest
from support import ROOT, SMALL, run

from hcnsim.pipeline import api

QUICK = (*SMALL, "allocator=mmw", "drops=3")
CLOSE_IN = "+scenario.path_loss._target_=my_channel.close_in"
EXPONENTS = "+sweep.over.path_loss.exponent=[3,2,2.5]"


@pytest.fixture(autouse=True)
def beside_the_example():
    shutil.copy(ROOT / "examples/my_channel.py", ".")


def curves(**choices):
    return [[line.get_xydata().tolist() for line in ax.lines] for ax in api.plot("outputs/point", **choices).axes]


@pytest.mark.parametrize(
    ("model", "key", "values"),
    [
        (CLOSE_IN, "path_loss.exponent", [2, 2.5, 3]),
        ("+scenario.antenna._target_=my_channel.sector", "antenna.side_lobe_dbi", [-20, -5]),
        ("scenario=link_scheduling", "antenna.gain_dbi", [0, 1.5]),
    ],
)
def test_it_gives_one_curve_on_a_numeric_axis_with_the_rates_of_single_runs(model, key, values):
    run(model, *QUICK[2:], f"+sweep.over.{key}={values[::-1]}")
    singly = [run(model, *QUICK[2:], f"++scenario.{key}={value}", "output=singly") for value in values]
    ((curve,),) = curves(metric="n_pairs")
    assert [x for x, _ in curve] == values
    summary = api.summary("outputs")
    assert summary[key].to_list() == values
    assert summary["system_rate_bps"].to_list() == pytest.approx([rows["system_rate_bps"].mean() for rows in singly])


def test_an_edited_model_or_another_parameter_gets_a_panel_of_its_own():
    run(*QUICK, CLOSE_IN, EXPONENTS)
    run(*QUICK, CLOSE_IN, EXPONENTS, "+scenario.path_loss.shadowing_db=1")
    Path("my_channel.py").write_text(Path("my_channel.py").read_text().replace("mean_db = ", "mean_db = 1 + "))
    run(*QUICK, CLOSE_IN, EXPONENTS)
    assert [[len(curve) for curve in panel] for panel in curves()] == [[3], [3], [3]]
    assert len(curves(where={"path_loss_variant": "my_channel.close_in (shadowing_db=4, v2)"})) == 1


def test_a_model_given_by_name_has_axes_and_the_advice_picks_a_point(hcnsim):
    sweep = "scenario=urban_micro", *QUICK, "+sweep.over.path_loss.shadowing=[true,false]"
    run(*sweep)
    assert api.summary("outputs")["path_loss.shadowing"].to_list() == ["false", "true"]
    advice = hcnsim("inspect", *sweep, "drop=0", status=2).err.split()[-1].rstrip(".")
    assert "exactly as stored" in hcnsim("inspect", *sweep, "drop=0", advice).out


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ([EXPONENTS], "path_loss_exponent"),
        ([CLOSE_IN, "+sweep.over.path_loss.exponnt=[2]"], "Did you mean"),
        ([CLOSE_IN, "+sweep.over.path_loss._target_=[a.b]"], "names no parameter"),
        ([CLOSE_IN, EXPONENTS, "+scenario.path_loss.exponent=4"], "would be ignored"),
        ([CLOSE_IN, EXPONENTS[1:]], "with a plus"),
    ],
)
def test_mistakes_are_named(overrides, words):
    with pytest.raises(api.InputError, match=words):
        run(*QUICK, *overrides)


def test_two_channels_are_never_one_curve_but_a_parameter_may_follow_the_axis():
    run(*QUICK, CLOSE_IN, "+sweep.over.path_loss.exponent=[2,2.5]")
    run(*QUICK, CLOSE_IN, "+sweep.over.path_loss.exponent=[3,3.5]", "+scenario.path_loss.shadowing_db=12")
    assert [[len(curve) for curve in panel] for panel in curves()] == [[2], [2]]
    shutil.rmtree("outputs")
    run(*QUICK, CLOSE_IN, EXPONENTS, "+sweep.over.path_loss.shadowing_db=[1,2,3]", "sweep.zip=true")
    assert [[len(curve) for curve in panel] for panel in curves()] == [[3]]
