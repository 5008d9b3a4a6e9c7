"""The model file. Format 1 holds exact GPs alone; format 2 adds sparse ones, each on top of its prior.

Format 3 records the program that ran the DFT, a basis term and a conformer term. In it, a ready model may leave
large arrays to another one's file.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from d3gp import __version__
from d3gp.common import archive
from d3gp.common.errors import InputError
from d3gp.features import kinds
from d3gp.features.described import Featurizer
from d3gp.learning.calibration import Scaling
from d3gp.learning.committee import Calibration, Committee
from d3gp.learning.gp import GaussianProcess
from d3gp.learning.legacy import MixtureKernel
from d3gp.learning.matern import MaternKernel
from d3gp.learning.sparse import SparseProcess
from d3gp.model import legacy, ready
from d3gp.model.basis.term import BasisTerm
from d3gp.model.conformers.term import ConformerTerm
from d3gp.model.correction import Correction
from d3gp.model.error_bars import ErrorBars
from d3gp.model.exact_correction import ExactCorrection
from d3gp.model.few_labels import stored
from d3gp.model.few_labels.correction import FewLabelCorrection
from d3gp.model.novelty import TWO_IONS, Seen
from d3gp.model.origin import DftSetting, Origin
from d3gp.model.pair_correction import PairCorrection
from d3gp.model.trust import Trust
from d3gp.qm.program import Program

FORMAT = 3

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]
Holders = dict[str, str]  # by an array's checksum, the ready model that holds it

_WORTH_SHARING = 20_000  # bytes
_BASIS_TERM = {f"basis.{field.name}": field.name for field in fields(BasisTerm)}


def write(
    path: Path,
    featurizer: Featurizer,
    correction: Correction,
    origin: Origin,
    basis_term: BasisTerm | None = None,
    conformers: ConformerTerm | None = None,
    *,
    holders: Holders | None = None,
) -> None:
    """With `holders`, to which it adds, the file is one of the ready models and needs those."""
    header, arrays = _parts(featurizer, correction, basis_term, conformers)
    header |= {"d3gp_version": __version__} | asdict(origin) | {"seen": sorted(origin.seen.names)}
    if holders is not None:
        sums = {name: _checksum(array) for name, array in arrays.items() if array.nbytes > _WORTH_SHARING}
        header["shared"] = {name: (holders[found], found) for name, found in sums.items() if found in holders}
        arrays = {name: array for name, array in arrays.items() if name not in header["shared"]}
        holders |= {found: path.stem for found in sums.values() if found not in holders}
    archive.save(path, FORMAT, header, arrays)


def read(path: Path) -> tuple[Featurizer, Correction, Origin, BasisTerm | None, ConformerTerm | None]:
    with archive.opened(path, FORMAT, "model") as (header, arrays):
        arrays |= _shared(path, header.get("shared", {}))
        origin = Origin(
            header["functional"],
            header["reference"],
            DftSetting(**header.get("dft", {})),
            header.get("credits", {}),
            header["data_digest"],
            header.get("dimers") or len(arrays["y"]),
            Seen(frozenset(header["seen"] + [TWO_IONS] * ("dimers" not in header))),  # format 1 took no note of them
            Program.from_dict(header["program"]) if "program" in header else legacy.program_of(header),
            lacks=tuple(header.get("lacks", ())),
        )
        correction = _pair(header["layers"], arrays) if "layers" in header else _exact(header, arrays)
        term = BasisTerm(*(arrays[name] for name in _BASIS_TERM)) if "basis.weights" in arrays else None
        conformers = ConformerTerm.from_parts(header["conformers"], arrays) if "conformers" in header else None
        return kinds.from_parts(header["features"], arrays), correction, origin, term, conformers


def digest(
    featurizer: Featurizer,
    correction: Correction,
    basis_term: BasisTerm | None = None,
    conformers: ConformerTerm | None = None,
) -> str:
    """SHA-256 of the features' and the correction's numbers, which saving and loading keep."""
    header, arrays = _parts(featurizer, correction, basis_term, conformers)
    content = header, {name: _checksum(array) for name, array in arrays.items()}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _parts(
    featurizer: Featurizer, correction: Correction, basis_term: BasisTerm | None, conformers: ConformerTerm | None
) -> tuple[Header, Arrays]:
    settings, arrays = kinds.to_parts(featurizer)
    assert isinstance(correction, ExactCorrection | PairCorrection | FewLabelCorrection)
    header, own = _exact_parts(correction) if isinstance(correction, ExactCorrection) else _layers(correction)
    if basis_term:
        own |= {name: getattr(basis_term, field) for name, field in _BASIS_TERM.items()}
    if conformers:
        header["conformers"], of_conformers = conformers.to_parts()
        own |= of_conformers
    return {"features": settings} | header, arrays | own


def _checksum(array: np.ndarray) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def _shared(path: Path, places: Mapping[str, tuple[str, str]]) -> Arrays:
    found: Arrays = {}
    for holder in {holder for holder, _ in places.values()} & set(ready.NAMES):
        with archive.opened(ready.file_of(holder), FORMAT, "model") as (_, arrays):
            found |= {name: array for name, array in arrays.items() if name in places and places[name][0] == holder}
    if any(name not in found or _checksum(found[name]) != checksum for name, (_, checksum) in places.items()):
        raise InputError(
            f"{path} is a part of another release's ready models, and needs the rest of them. "
            "With that release, write a whole file: Model.load(NAME).save(FILE)."
        )
    return found


def _exact_parts(correction: ExactCorrection) -> tuple[Header, Arrays]:
    committees = [committee for committee in (correction.geometric, correction.informed) if committee]
    header = {
        "kernels": [vars(process.kernel) for process in committees[-1].processes],
        "committees": [{"shares": c.shares, "calibration": asdict(c.calibration)} for c in committees],
    }
    x, y = correction.process.x, correction.process.y
    return header, {"x": x.astype(np.float32) if correction.informed else x, "y": y}


def _exact(header: Header, arrays: Arrays) -> ExactCorrection:
    kernel: Any = MixtureKernel if header["features"]["kind"] == "pair" else MaternKernel
    x, y = arrays["x"].astype(float), arrays["y"].reshape(len(arrays["x"]))
    processes = tuple(GaussianProcess(kernel(**fields), x, y) for fields in header["kernels"])
    return ExactCorrection(
        *(
            Committee(processes[: len(c["shares"])], tuple(c["shares"]), Calibration(**c["calibration"]))
            for c in header["committees"]
        )
    )


def _layers(correction: PairCorrection | FewLabelCorrection) -> tuple[Header, Arrays]:
    """The lowest prior comes first."""
    header, arrays = _layers(correction.prior) if correction.prior else ({"layers": []}, {})
    layer, own = _sparse_layer(correction) if isinstance(correction, PairCorrection) else stored.to_layer(correction)
    arrays |= {f"{len(header['layers'])}.{name}": array for name, array in own.items()}
    header["layers"].append(layer)
    return header, arrays


def _sparse_layer(correction: PairCorrection) -> tuple[Header, Arrays]:
    own, bars = correction.process.to_arrays() | {"molecules": correction.bars.molecules}, correction.bars
    scalings = {"known": list(map(asdict, bars.known)), "unseen": list(map(asdict, bars.unseen))}
    foreign = {} if correction.foreign_share is None else {"foreign_share": correction.foreign_share}
    return scalings | foreign | {"floor": bars.floor, "trust": asdict(correction.trust)}, own


def _pair(layers: list[Header], arrays: Mapping[str, np.ndarray]) -> PairCorrection | FewLabelCorrection:
    *below, layer = layers
    prefix = f"{len(below)}."
    own = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
    prior = _pair(below, arrays) if below else None
    if "kernels" in layer:
        return stored.from_layer(layer, own, prior)
    assert not isinstance(prior, FewLabelCorrection)
    known, unseen = (tuple(Scaling(**fields) for fields in layer[name]) for name in ("known", "unseen"))
    bars = ErrorBars(own["molecules"], known, unseen, layer["floor"])
    return PairCorrection(
        SparseProcess.from_arrays(own), Trust(**layer["trust"]), bars, prior, layer.get("foreign_share")
    )
