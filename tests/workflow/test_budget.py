import re

import pytest
from helpers import ROOT, cheap_study

from d3gp.config.files import TARGETS


def test_the_dry_run_prints_the_papers_budget_offline(study):
    said = study.run("-n", "--profile", "slurm", "--configfile", "config/paper.yaml")
    whole_pool = said[said.index("whole pool") :]
    counts = dict(re.findall(r"(\S+) +1,248 +([\d,]+)", whole_pool))
    assert (counts["pbe/ma-def2-qzvpp"], counts["dlpno-ccsd(t)"], counts["total"]) == (
        "3,744",
        "7,488",
        "11,232",
    )
    assert "uncalibrated" in said
    assert "200 jobs at a time" in said
    assert not any((study.path / name).exists() for name in ("store", "downloads"))


def test_the_plan_adds_up(study):
    study.configure(cheap_study(counterpoise=False))
    study.run("plan")
    plan = study.table("plan").set_index(["part", "level"])
    totals = plan.xs("total", level="level")
    assert totals["dimers"].to_dict() == {"fixed part": 3, "each round": 2, "worst case": 7, "whole pool": 12}
    # Without ghosts, the eight ROTA dimers share monomer A: two levels of 12 + 5 + 12.
    assert totals.at["whole pool", "single_points"] == 58
    assert totals.at["whole pool", "core_hours"] == pytest.approx(
        plan.loc["whole pool", "core_hours"].iloc[:2].sum(), abs=1e-5
    )
    assert totals.at["whole pool", "wall_hours"] == pytest.approx(totals.at["whole pool", "core_hours"] / 2, abs=1e-5)
    assert totals["jobs"].to_dict() == {"fixed part": 2, "each round": 2, "worst case": 6, "whole pool": 2}
    assert not study.stored()


def test_a_mistake_in_the_config_starts_no_job(study):
    study.configure(cheap_study(reference={"basis": "nonesuch"}))
    said = study.run(fails=True)
    assert "no basis 'nonesuch'" in said
    assert "Traceback" not in said
    assert not (study.path / "results").exists()


def test_a_target_may_follow_the_config_file(study):
    study.run("--configfile", "config/paper.yaml", "plan")
    assert [path.name for path in study.path.glob("results/*/*.csv")] == ["plan.csv"]
    assert study.table("plan", "paper")["single_points"].max() == 11232


@pytest.mark.parametrize("target", TARGETS)
def test_the_checkout_links_each_target_as_a_study_folder_does(study, target):
    assert (ROOT / target).readlink() == (study.path / target).readlink()
