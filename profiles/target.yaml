# In `snakemake --configfile X.yaml figures`, Snakemake takes the target for one more config file.
# So each target's name is also a link to this empty config, and the Snakefile reads it as the target.
{}
