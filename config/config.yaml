# The default study: helium around dihydrogen, small enough for coupled cluster in minutes.
# Change the monomers and levels to make it yours. docs/config.md lists every key.
name: default            # results go to results/default/
seed: 1

monomers:                # each from a SMILES or a structure file
  H2: {file: config/monomers/hydrogen.xyz}
  He: {smiles: "[He]"}

dimers:                  # the pool; only the dimers that get selected cost quantum chemistry
  - kind: rota           # uniform orientations on a grid of centroid distances, in ångström
    a: H2
    b: He
    count: 208
    distances: {start: 2.4, stop: 4.65, points: 16}

dft:                     # the method to correct, without dispersion
  functional: PBE
  basis: def2-TZVPD

reference:               # two basis sets are extrapolated to the limit
  method: CCSD(T)
  basis: [aug-cc-pVDZ, aug-cc-pVTZ]

refit:                   # of the D3(BJ) damping; these dimers also train the GP
  size: 8
  objective: capped_mare # relative errors, with |e_ref| counted as at least `cap` kcal/mol
  cap: 0.02

learning:
  features: pair         # or hist or eig, as in the paper
  initial: 8
  batch_size: 4
  validation: 6          # random dimers that are never trained on

stop:                    # loosen or tighten these later, and the study continues
  threshold: 0.001       # on the largest sigma, in kcal/mol
  max_rounds: 3
