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

refit:
  enabled: false         # keep the published D3(BJ) damping

learning:
  features: pair         # or hist or eig, as in the paper
  initial: 6
  batch_size: 4
  validation: 5          # random dimers that are never trained on

stop:                    # loosen or tighten these later, and the study continues
  threshold: 0.1         # on the largest sigma in the pool, in kcal/mol
  max_rounds: 8
