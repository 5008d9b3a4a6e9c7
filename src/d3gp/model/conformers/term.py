"""What a model knows of conformers: a GP for each kind of molecule that has labels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from d3gp.model.conformers.coordinates import Kind
from d3gp.model.conformers.process import Process


@dataclass(frozen=True, eq=False)
class ConformerTerm:
    """`doubt` is the error of the `reference`, as a share of what DFT-D may get wrong."""

    dft: str
    reference: str
    doubt: float
    processes: Mapping[Kind, Process] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return sum(len(process.residuals) for process in self.processes.values())

    def __str__(self) -> str:
        return f"corrects {self.dft} to {self.reference} within molecules, from {self.count:,} conformers"

    def with_labels(self, labels: Iterable[tuple[Kind, np.ndarray, float]]) -> Self:
        """Each is a conformer's kind, its loadings, and its reference less DFT-D in kJ/mol."""
        processes = dict(self.processes)
        for kind, loadings, residual in labels:
            known = processes.get(kind, Process(np.empty((0, len(loadings))), np.empty(0)))
            processes[kind] = Process(np.vstack([known.labelled, loadings]), np.append(known.residuals, residual))
        return replace(self, processes=dict(sorted(processes.items())))

    def to_parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header = {"dft": self.dft, "reference": self.reference, "doubt": self.doubt, "kinds": list(self.processes)}
        return header, {
            f"conformers.{number}.{name}": getattr(process, name)
            for number, process in enumerate(self.processes.values())
            for name in ("labelled", "residuals")
        }

    @classmethod
    def from_parts(cls, header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        processes = {
            Kind(*kind): Process(*(arrays[f"conformers.{number}.{name}"] for name in ("labelled", "residuals")))
            for number, kind in enumerate(header["kinds"])
        }
        return cls(header["dft"], header["reference"], header["doubt"], processes)
