# The default study: dihydrogen around water, as in gas hydrates and interstellar ice. PBE-D3(BJ) binds the two
# far too strongly, and they are small enough for coupled cluster in minutes.
# Change the monomers and levels to make it yours. docs/config.md lists every key.
name: default            # results go to results/default/
seed: 1

monomers:                # each from a SMILES, or from a structure file: {file: water.xyz}
  water: {smiles: O}
  hydrogen: {smiles: "[H][H]"}

dimers:                  # the pool; only the dimers that get selected cost quantum chemistry
  - kind: rota           # uniform orientations on a grid of centroid distances, in ångström
    a: water
    b: hydrogen
    count: 300
    distances: {start: 3.0, stop: 4.8, points: 10}

dft:                     # the method to correct, without dispersion
  functional: PBE
  basis: def2-TZVPD

reference:               # MP2, extrapolated from two basis sets, plus a CCSD(T) correction
  method: CCSD(T)
  basis: [aug-cc-pVDZ, aug-cc-pVTZ]
  correction_basis: aug-cc-pVDZ

learning:                # docs/fewer-labels.md says what these save
  prior: pbe             # the ready model of your functional (`d3gp models`), with its published D3(BJ) damping
  two_levels: true       # a label may stop at MP2; this needs the correction_basis above
  initial: 4
  batch_size: 4
  validation: 5          # random dimers that are never trained on

stop:                    # loosen or tighten these later, and the study continues
  threshold: 0.1         # on the largest sigma in the pool, in kcal/mol
  relative: 0.02         # a repulsive dimer may be off by this share of its energy more
  max_rounds: 12

refit:
  enabled: false         # keeps the published damping also without a prior
