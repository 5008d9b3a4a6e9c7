# snakemake --profile slurm
# Account, partition, scratch and modules belong in config/site.yaml.
executor: slurm
jobs: 200                 # in the queue at once
cores: 512                # without it, threads are capped at the cores of the submit host
local-cores: 2            # for bookkeeping, on the submit host
max-jobs-per-timespan: 5/1s
latency-wait: 60          # seconds that a shared file system may take to show a file
slurm-no-account: true    # never guess an account; the one in config/site.yaml still applies
# slurm-status-command: squeue   # quicker on a cluster without job accounting
