# The paper's study without ORCA: MP2 at the basis-set limit, plus a CCSD(T) correction in a small basis.
extends: paper.yaml

dft: {engine: pyscf}
reference: {engine: pyscf, method: CCSD(T), correction_basis: aug-cc-pVDZ}
