# Your cluster. Every study in this folder reads this file.

# account: my-allocation
# partition: compute
# scratch: $TMPDIR                    # node-local; each job makes a private folder in it
# modules: [openmpi/4.1.6, orca/6.0]  # loaded in each job
# orca: /opt/orca/orca                # by default, `orca` on the PATH
