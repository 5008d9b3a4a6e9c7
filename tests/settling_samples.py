"""A small ranking for the test double of ORCA. The forms' energies are made up."""

from ase.build import molecule
from ase.io import write

FORMS = {"a": (112, 3.0, 0.0), "b": (175, 3.1, 0.002), "=c": (60, 3.2, 0.001), "out": (20, 3.4, 0.9)}


def peroxide_dimer(id, torsion, distance):
    one = molecule("H2O2")
    one.set_dihedral(2, 0, 1, 3, torsion)
    other = one.copy()
    other.translate((distance, 0.3, 0.5))
    both = one + other
    both.info = {"id": id}
    return both


def ranking_study(folder, program, **stop):
    """Writes the forms into `folder`, and gives the config."""
    write(folder / "forms.xyz", [peroxide_dimer(id, torsion, distance) for id, (torsion, distance, _) in FORMS.items()])
    (folder / "totals.csv").write_text("id,e_dft\n" + "".join(f"{id},{form[2]}\n" for id, form in FORMS.items()))
    return {
        "dimers": [{"kind": "pairs", "path": "forms.xyz", "energies": "totals.csv", "unit": "eV"}],
        "counterpoise": False,
        "dft": {"engine": "orca", "basis": "def2-tzvp"},
        "reference": {"engine": "orca", "basis": "cc-pvtz"},
        "conformers": {"dft_basis": "def2-qzvp", "reference": {"engine": "orca", "basis": "cc-pvqz"}},
        "stop": stop,
        "site": {"orca": str(program)},
    }
