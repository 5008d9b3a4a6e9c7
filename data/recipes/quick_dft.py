"""Many small DFT calculations on the same atoms, with PySCF."""

from pyscf import df, dft, gto

LIBXC = {"b3lyp": "b3lyp5"}  # Turbomole's form, as in the public sets


class KeptOrbitals(dft.numint.NumInt):
    """Evaluates the basis functions on the grid once, not in every iteration."""

    blocks = None

    def block_loop(self, molecule, grid, nao=None, deriv=0, *args, **options):
        if self.blocks is None:
            self.blocks = [(ao.copy(order="K"), *rest) for ao, *rest in super().block_loop(molecule, grid, nao, 1)]
        return iter(self.blocks)


class Basis:
    """The fitting integrals and the grid of some atoms, which all calculations on them share."""

    def __init__(self, name, real, ghosts=(), like=None, charge=0):
        self.molecule = gto.M(atom=list(real), basis=name, charge=charge, spin=None, verbose=0, max_memory=5000)
        for index in ghosts:
            self.molecule.atom[index] = (f"ghost-{real[index][0]}", real[index][1])
        self.molecule.set(spin=0).build()
        if like:
            self.fit, self.grid, self.orbitals = like.fit, like.grid, like.orbitals
        else:
            self.fit = df.DF(self.molecule, "def2-universal-jkfit").build()
            self.grid = dft.Grids(self.molecule).set(atom_grid=(30, 110)).build(with_non0tab=True)
            self.orbitals = KeptOrbitals()

    def solve(self, functional, guess=None, tolerance=1e-6):
        field = dft.RKS(self.molecule, xc=LIBXC.get(functional, functional)).density_fit(with_df=self.fit)
        field.set(grids=self.grid, conv_tol=tolerance, conv_tol_grad=2e-3, conv_check=False, chkfile=None)
        field._numint = self.orbitals
        field.kernel(guess)
        if not field.converged:
            raise RuntimeError("the SCF did not converge")
        return field.e_tot, field.make_rdm1()
