import re

import pytest
import yaml
from helpers import ROOT, cheap_study

from d3gp import D3GPWarning, InputError
from d3gp.config.files import known_keys, load_config
from d3gp.config.section import Section
from d3gp.study import launch


@pytest.fixture(autouse=True)
def in_study(study, monkeypatch):
    monkeypatch.chdir(study.path)


def test_every_shipped_config_passes_its_checks(study):
    for path in set((study.path / "config").glob("*.yaml")) - {study.path / "config/site.yaml"}:
        opened = launch.open_study([path], {})
        launch.Preview(opened).check(dry_run=False)
        assert opened.config.name == path.stem.replace("config", "default")


def test_the_reference_page_names_every_key():
    page = (ROOT / "docs/config.md").read_text()
    assert {key for key in known_keys(Section) if not re.search(rf"[`.]{key}`", page)} == set()


def test_overlays_extensions_and_overrides(study):
    study.configure({"stop": {"max_rounds": 9}}, "longer")
    longer = load_config(["config/longer.yaml"], {"seed": 5})
    assert (longer.name, longer.seed, longer.stop.max_rounds, longer.stop.threshold) == ("longer", 5, 9, 0.1)
    for files in (["config/paper-pyscf.yaml"], ["config/paper.yaml", "config/paper-pyscf.yaml"]):
        config = load_config(files)
        assert (config.reference.engine, config.dft.basis, config.learning.validation) == (
            "pyscf",
            "ma-def2-qzvpp",
            0,
        )


@pytest.mark.parametrize(
    ("overrides", "left"),
    [
        ({"dft": {"functional": "B3LYP"}}, (None, True)),
        ({"refit": {"enabled": True}}, (None, True)),
        ({"reference": {"method": "mp2", "correction_basis": None}}, ("pbe", False)),
        ({"learning": {"features": "hist"}}, (None, False)),
    ],
)
def test_an_overlay_drops_the_savings_that_it_rules_out(overrides, left):
    with pytest.warns(D3GPWarning, match="does without"):
        learning = load_config([], overrides).learning
    assert (learning.prior, learning.two_levels) == left
    with pytest.raises(InputError, match="two_levels needs pair"):
        load_config([], {"learning": {"features": "hist", "two_levels": True}})


def test_a_config_as_people_type_it(study):
    text = "Monomers:\n\tA: {SMILES: NO}\nDIMERS:\n- {Kind: ROTA, a: A, b: A, count: 9, distances: 5}\nname: 1.010\n"
    (study.path / "config/config.yaml").write_text(
        text + "stop:\n  threshold: 0,05\nrefit:\n", "utf-16", newline="\r\n"
    )
    config = load_config()
    assert (config.monomers["A"].smiles, config.name, config.stop.threshold) == ("NO", "1.010", 0.05)
    assert load_config([], {"name": "e\u0301tude"}).name == "\u00e9tude"


@pytest.mark.filterwarnings("ignore:your changes")
def test_only_what_decides_the_picks_starts_a_new_history(study):
    def work(**overrides):
        return launch.open_study([], overrides).work

    first = work()
    assert first == work(stop={"threshold": 0.3}, learning={"batch_size": 7}, jobs={"attempts": 1})
    assert first not in (work(seed=2), work(learning={"features": "hist"}), work(dft={"basis": "sto-3g"}))
    monomer = study.path / "config/monomers/hydrogen.xyz"
    from_file = {"monomers": {"hydrogen": {"file": str(monomer)}}}
    first = work(**from_file)
    monomer.write_text(monomer.read_text().replace("0.7414", "0.75"))
    assert work(**from_file) != first


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"learning": {"bach_size": 3}}, r"learning\.bach_size: unknown key.*batch_size"),
        ({"threshold": 0.1}, "threshold: unknown key.*section"),
        ({"stop": {"threshold": -1}}, r"stop\.threshold.*greater than or equal to 0"),
        ({"name": "../elsewhere"}, "names a folder"),
        ({"dft": {"functional": "pbe\n%pal"}}, "single keyword"),
        ({"dft": {"functional": "pbe-d3bj"}}, "includes dispersion"),
        ({"dft": {"engine": "orca", "keywords": ["D4"]}}, "includes dispersion"),
        ({"dft": {"functional": "nonesuch"}, "refit": {}}, "no functional 'nonesuch'"),
        ({"dft": {"functional": "b2plyp"}}, "double hybrid"),
        ({"site": {"modules": ["orca; ls"]}}, r"site\.modules"),
        ({"reference": {"basis": ["aug-cc-pvqz", "aug-cc-pvtz"]}}, "smaller first"),
        ({"reference": {"basis": ["cc-pvdz", "aug-cc-pvtz"]}}, "one family"),
        ({"reference": {"method": "dlpno-ccsd(t)"}}, "engine: orca"),
        (
            {"monomers": {"peroxide": {"smiles": "I"}, "helium": {"smiles": "O"}}, "dft": {}},
            "no basis '6-31g' for I",
        ),
        (
            {"monomers": {"peroxide": {"smiles": "O("}, "helium": {"smiles": "O"}}},
            r"monomers\.peroxide.*SMILES",
        ),
        (
            {"monomers": {"peroxide": {"file": "gone.xyz"}, "helium": {"smiles": "O"}}},
            r"gone\.xyz.*does not exist",
        ),
        ({"monomers": {}}, "'peroxide' is not defined"),
        ({"refit": {"sets": ["S13x8"]}}, "no set S13x8"),
        ({"learning": {"validation": 11}}, "too few"),
        ({"dimers": [{"kind": "public", "name": "S99"}]}, "no public set"),
        ({"dimers": [cheap_study()["dimers"][0] | {"count": 2_000_000}] * 2}, "limit of 2,000,000"),
    ],
)
def test_mistakes_are_named_before_any_job(study, change, message):
    study.configure(cheap_study(**change))
    with pytest.raises(InputError, match=message):
        launch.Preview(launch.open_study([], {})).check(dry_run=False)


def test_broken_yaml_is_located(study):
    for text, message in (
        ("seed: 1\nseed: 2\n", "line 2.*repeated"),
        ("seed: [1\n", "line 2"),
        ("- 1\n", "key: value"),
    ):
        (study.path / "config/config.yaml").write_text(text)
        with pytest.raises(InputError, match=message):
            load_config()


def test_the_conda_environment_lists_what_the_package_needs():
    needed = set(re.findall(r'^    "([a-z0-9-]+)>=', (ROOT / "pyproject.toml").read_text(), re.M))
    listed = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert needed <= {re.sub(r"(-python|-base|-minimal)?>=.*", "", entry) for entry in listed}
