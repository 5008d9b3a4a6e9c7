import pytest
from settling_samples import ranking_study


@pytest.mark.long
def test_a_ranking_is_settled_through_snakemake(study, stand_in_orca):
    study.configure(ranking_study(study.path, stand_in_orca, ranking_kj=2.0))
    assert "3 forms could be lowest" in study.run("-n")
    assert not study.stored()
    assert "ranking.csv" in study.run("all", "export")
    assert study.summary()["stop"] == "settled"
    assert study.table("ranking").query("id != 'out'")["sigma_kj"].max() < 2.0
    assert len(study.table("export/conformers")) > 1
    assert "<h2>Ranking</h2>" in (study.path / "results/default/report.html").read_text()
