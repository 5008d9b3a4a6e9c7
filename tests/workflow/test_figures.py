from dataclasses import replace

import pandas as pd
import pytest
import yaml
from doubles.stand_in_orca import toy_energies
from helpers import ROOT

from d3gp.config.files import load_config
from d3gp.dispersion.damping import PBE_D3BJ
from d3gp.qm.single_point import Energies
from d3gp.qm.store import Record, Store
from d3gp.report.analysis import Analysis, save_analysis
from d3gp.report.catalogue import FIGURES
from d3gp.study.labels.levels import protocol_of
from d3gp.study.labels.reference_data import read_reference_data
from d3gp.study.study import Study


def figure_files(study, run):
    folder = study.path / "results" / run / "figures"
    assert {path.name for path in folder.iterdir()} == {"claims.csv", "claims.md"} | {
        f"{name}.{kind}" for name in FIGURES for kind in ("csv", "pdf", "png")
    }
    return folder


def fill_store(study, dimers):
    """What the stand-in would give, without a job for each of these 936 single points."""
    protocol, store = (
        protocol_of(load_config([study.path / "config/paper.yaml"])),
        Store(study.path / "store"),
    )
    for point in (p for dimer in dimers for trio in protocol.single_points(dimer).values() for p in trio):
        energies = toy_energies([xyz for _, *xyz in point.atoms], point.level.method.upper(), point.level.basis.upper())
        store.put(Record(point, Energies(*energies, "6.0.1"), 1.0, 1, 100, "", ""))


def test_too_few_full_labels_leave_the_figures_to_those_at_mp2(tmp_path):
    full, at_mp2 = (read_reference_data(ROOT / "data/water-ammonia" / level) for level in ("", "mp2"))
    replace(full, dimers=full.dimers[:15]).save(tmp_path)
    at_mp2.save(tmp_path / "mp2")
    study = Study(load_config([ROOT / "config/water-ammonia.yaml"]))
    save_analysis(study, tmp_path, PBE_D3BJ, tmp_path / "analysis.npz")
    analysis = Analysis.load(study, tmp_path, tmp_path / "analysis.npz")
    assert analysis.e_ref.tolist() == [dimer.e_ref for dimer in at_mp2.dimers]
    assert "ccsd" not in analysis.source


@pytest.mark.long
def test_the_miniature_makes_every_figure_from_data(study):
    study.run("--config", "figures={draws: 2, max_training: 60}", "--configfile", "config/miniature.yaml", "figures")
    folder = figure_files(study, "miniature")
    assert not any(pd.read_csv(path).empty for path in folder.glob("*.csv"))
    assert "not tested" not in set(pd.read_csv(folder / "claims.csv")["verdict"])
    assert (folder.parent / "report.html").read_text().count("data:image/png") == len(FIGURES) + 1
    assert not study.stored()


@pytest.mark.long
def test_the_papers_config_reaches_the_figures_with_a_stand_in_engine(study, stand_in_orca, s13x8, mirror):
    """The paper's sets, levels and rules, with fewer dimers."""
    dimers = yaml.safe_load((study.path / "config/paper.yaml").read_text())["dimers"]
    dimers[1]["count"], dimers[2]["count"] = 12, 3
    overlay = {
        "extends": "paper.yaml",
        "dimers": dimers,
        "site": {"orca": str(stand_in_orca)},
        "mirror": str(mirror),
    }
    study.configure(overlay | {"stop": {"max_rounds": 1}, "figures": {"draws": 2, "max_training": 40}}, "small")
    fill_store(study, s13x8)
    study.run("figures", "--configfile", "config/small.yaml")
    folder = figure_files(study, "small")
    sets = pd.read_csv(folder / "data_sets.csv").set_index("set")
    assert sets["dimers"].to_dict() == {"S13x8": 104, "ROTA": 12, "CONF": 3}
    assert sets.at["S13x8", "in_refit"] == 66
    assert len(pd.read_csv(folder / "references.csv")) == 104
    assert len(study.stored()) == 119 * 9
