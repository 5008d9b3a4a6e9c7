import os
import sys
import time
from pathlib import Path

from d3gp.jobs.attempts import Attempt
from d3gp.jobs.parallelism import Parallelism
from d3gp.report.catalogue import FIGURES

ENVIRONMENT = "../envs/environment.yaml"  # used only with --sdm conda

# On a cluster, --jobs limits the jobs; elsewhere, --cores limits the cores.
NODES, CORES = INTERNALS.get("resource_settings.nodes", None), INTERNALS.get("resource_settings.cores", None)
ON_CLUSTER = NODES not in (None, sys.maxsize)
PARALLELISM = Parallelism((NODES if ON_CLUSTER else CORES) or os.cpu_count(), ON_CLUSTER)
CONFIG_FILES = INTERNALS.require("config_settings.configfiles")
DRY_RUN = INTERNALS.get("output_settings.dryrun", False)

# The Snakemake inside a cluster job must not retry: it would do so in the allocation that was too small.
# The main one has no limit of its own, since jobs count the attempts of each single point and give up on it.
# That needs a way to end the retries of a halted study. Without it, Snakemake's own limit applies.
CAN_END_RETRIES = False
with INTERNALS.if_present():
    from snakemake.rules import Rule

    CAN_END_RETRIES = bool(Rule.restart_times and workflow.get_rule)
RETRIES = 0 if not IS_MAIN else sys.maxsize if CAN_END_RETRIES else 12

with plain_messages(for_children=True):
    STUDY = launch.open_study(CONFIG_FILES, INTERNALS.require("config_settings.config"))
    RESULTS, WORK, LEG, LOGS = STUDY.results, STUDY.work, STUDY.leg, STUDY.results / "logs"
    PREVIEW = launch.Preview(STUDY)
    if IS_MAIN:
        PREVIEW.check(dry_run=DRY_RUN)

# Scripts get the validated config. The folders above are named by its hash, so no rule needs it as params.
config.clear()
config.update(STUDY.config.model_dump())

# Each step of the loop hangs on the one before, and Snakemake follows that chain by recursion.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 1000 + 20 * STUDY.config.stop.max_rounds))


def settled(checkpoint, **wildcards):
    """A checkpoint's ticket, and the single points that it orders."""
    return launch.markers(checkpoint.get(**wildcards).output.ticket)


def first_labels(wildcards):
    return settled(checkpoints.first_batch)


def previous_batch(wildcards):
    step = int(wildcards.step)
    return settled(checkpoints.bvs_round, step=step - 1) if step else first_labels(wildcards)


def last_ticket(wildcards):
    """Follow the loop to the step that stops it. Asking for a step that has not run yet schedules it."""
    step = 0
    while not launch.stops(ticket := checkpoints.bvs_round.get(step=step).output.ticket):
        step += 1
    return ticket


def labels_to_export(wildcards):
    return settled(checkpoints.whole_pool) if STUDY.config.label_pool else last_ticket(wildcards)


def targets():
    return set(INTERNALS.require("dag_settings.targets") or launch.targets_among(CONFIG_FILES) or ["all"])


def loop_is_asked_for():
    return bool(targets() & {"all", "results", "report", "export", "figures"})


def loop_if_asked_for(wildcards):
    return last_ticket(wildcards) if loop_is_asked_for() else []


def has_own_model():
    return loop_is_asked_for() or STUDY.latest_model.exists()


def dft_of_pool(wildcards):
    return settled(checkpoints.pool_dft, model="own" if has_own_model() else "ready")


def budgets():
    """One for the labels and one for `energies`, as far as the targets need them."""
    if "energies" not in targets() or loop_is_asked_for():
        yield PREVIEW.budget(PARALLELISM)
    if "energies" in targets():
        yield PREVIEW.budget_of_energies(PARALLELISM, has_own_model())


def default_files():
    targets = launch.targets_among(CONFIG_FILES) or ["all"]
    return [file for name in targets for file in getattr(rules, name).output or getattr(rules, name).input]


def up_to_date(target):
    """A stamp that a new leg lacks. Without it, Snakemake would accept the target's outputs from the old one."""
    return touch(LEG / f"{target}.done")


def attempt_at(wildcards, number):
    return Attempt(STUDY.config.jobs, Path(f"{wildcards.batch}.json"), int(wildcards.pack), number)


def longest_first(wildcards):
    return attempt_at(wildcards, 1).pack.seconds


def requested(resource):
    def for_attempt(wildcards, attempt):
        this = attempt_at(wildcards, attempt)
        if IS_MAIN and this.is_futile() and CAN_END_RETRIES:
            workflow.get_rule("single_point").restart_times = 0  # so the next failure ends the run
        return this.request(CORES)[resource]

    return for_attempt
