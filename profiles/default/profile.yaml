# Snakemake applies this profile to every run, also beside --profile slurm.
rerun-incomplete: true
nolock: true        # d3gp locks each run's folder itself, with a lock that a killed run does not leave behind
scheduler: greedy   # the jobs of a batch are independent, so there is nothing to solve for
quiet: [rules, host]  # for dry runs; a real run shows Snakemake's stream only with -p
