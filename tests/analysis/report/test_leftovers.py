"""Whatever `hcnsim report` leaves follows from the stored rows."""

import shutil
from pathlib import Path

import pytest
from support import SMALL, run


def test_claims_and_figures_go_with_their_rows(hcnsim):
    rows = run("sweep=cells", "drops=2")
    run(*SMALL, "drops=2")
    hcnsim("report", "outputs")
    assert Path("outputs/claims.csv").exists()
    for name in rows["allocator_id"].unique():
        if name != rows.filter(allocator="hcn")["allocator_id"][0]:
            hcnsim("list", "outputs/cells", "--remove", name)
    hcnsim("report", "outputs")
    assert not list(Path("outputs").glob("claims.*")) and Path("outputs/cells/summary.csv").exists()

    shutil.rmtree("outputs/cells/drops")
    Path("outputs/cells/notes.txt").touch()
    hcnsim("report", "outputs")
    assert {file.name for file in Path("outputs/cells").glob("[!.]*.*")} == {"notes.txt", "format.json"}


@pytest.mark.parametrize("list_of_figures", ['["outage.png", "outa', "\0\0", '{"a": ["outage.png"]}'])
def test_an_old_figure_goes_even_without_its_summary_or_with_a_damaged_list(hcnsim, list_of_figures):
    run(*SMALL, "drops=2")
    hcnsim("report", "outputs", "--metric", "jain_index")
    Path("outputs/point/summary.csv").unlink()
    Path("outputs/point/outage.png").touch()
    Path("outputs/point/.figures.json").write_text(list_of_figures)
    run(*SMALL, "drops=3")
    hcnsim("report", "outputs")
    assert not Path("outputs/point/jain_index.png").exists()
    assert Path("outputs/point/outage.png").exists() == ("outage" not in list_of_figures)
