import os

import pandas as pd
import pytest
import yaml
from helpers import StudyFolder, cheap_study, stand_in_study, wait_for
from private_slurm import ask, private_slurm

pytestmark = pytest.mark.slurm


@pytest.fixture(scope="module")
def slurm():
    assert os.geteuid() == 0, "starting Slurm needs root"
    with private_slurm() as settings:
        yield settings


@pytest.fixture
def on_cluster(study, tmp_path):
    """The shipped profile, for a cluster that has no accounting and answers at once."""
    profile = study.path / "profiles/slurm/profile.yaml"
    quick = {
        "slurm-status-command": "squeue",
        "slurm-init-seconds-before-status-checks": 2,
        "seconds-between-status-checks": 2,
    }
    profile.write_text(yaml.safe_dump(yaml.safe_load(profile.read_text()) | quick))
    (study.path / "config/site.yaml").write_text(f"partition: chemistry\nscratch: {tmp_path}/scratch\n")
    return study


def jobs(slurm, fields, *filters):
    return [
        line.split() for line in ask(slurm, "squeue", "-h", "-o", fields, *(filters or ["--states=all"])).splitlines()
    ]


def test_a_study_survives_a_cancelled_job_and_matches_a_local_run(slurm, on_cluster, tmp_path):
    local, config = (
        StudyFolder.made_in(tmp_path / "local"),
        cheap_study(learning={"initial": 3, "batch_size": 1}),
    )
    for folder in (local, on_cluster):
        folder.configure(config)
    with (tmp_path / "said").open("w") as said:
        process = on_cluster.start("--profile", "slurm", env=slurm, stdout=said)
        try:
            ask(slurm, "scancel", cancelled := wait_for(lambda: jobs(slurm, "%i", "--states=running"))[0][0])
            assert process.wait(900) == 0, (tmp_path / "said").read_text()[-5000:]
        finally:
            process.kill()
    local.run()
    assert on_cluster.training()["round"].max() == 2
    pd.testing.assert_frame_equal(on_cluster.training(), local.training(), atol=2e-6)
    submitted = {id: rest for id, *rest in jobs(slurm, "%i %T %P %m %l %k")}
    assert submitted[cancelled][0] == "CANCELLED"
    assert len(submitted) == 5 * 6 + 1  # single points alone, and one of them twice
    assert {(partition, comment[:17]) for _, partition, _, _, comment in submitted.values()} == {
        ("chemistry", "rule_single_point")
    }
    first, retry = (job for job in submitted.values() if job[4] == submitted[cancelled][4])
    assert (int(retry[2][:-1]), int(retry[3][:2])) == (2 * int(first[2][:-1]), 2 * int(first[3][:2]))
    assert (tmp_path / "scratch").is_dir()


def test_parallel_orca_gets_tasks_and_a_killed_dimer_is_set_aside(slurm, on_cluster, stand_in_orca):
    settings = {
        "jobs": {"attempts": 1, "reference": {"threads": 2}},
        "learning": {"initial": 4},
        "stop": {"max_rounds": 0},
    }
    on_cluster.configure(stand_in_study(stand_in_orca, counterpoise=False, **settings))
    doomed = on_cluster.first_ids()[0]
    arguments = "--profile", "slurm", "--configfile", "config/config.yaml", "all"
    on_cluster.run(*arguments, env=slurm | {"STAND_IN_KILL": on_cluster.coordinate_of(doomed)})
    assert on_cluster.table("set_aside")["id"].tolist() == [doomed]
    assert any("nprocs 2" in path.read_text() for path in on_cluster.path.glob("store/outputs/*/*/run1.inp"))
    assert "NumTasks=2 CPUs/Task=1" in ask(slurm, "scontrol", "show", "job")
