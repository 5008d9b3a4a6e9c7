# Which polymorph is lowest, from the periodic DFT that you have. docs/settling.md shows it for ROY.
name: roy
dimers:
  - kind: pairs
    path: forms          # a subfolder with one output for each form, as for `d3gp rank`

dft: {functional: PBE}   # that of your outputs

conformers:              # the levels for single molecules; pairs would get those of `dft` and `reference`
  dft_basis: def2-TZVP
  reference: {method: MP2, basis: def2-TZVP}

stop:
  ranking_kj: 3.0        # on the sigma of each form that could be lowest, against the lowest
  core_hours: 100        # a pair of large molecules can cost thousands
