"""What a model was trained on."""

from dataclasses import dataclass, field

from d3gp.common.errors import warn
from d3gp.model.novelty import Seen
from d3gp.qm.program import Program


@dataclass(frozen=True)
class DftSetting:
    """How `e_dft` was computed, beside the functional. None is unknown."""

    basis: str | None = None
    counterpoise: bool | None = None

    def __str__(self) -> str:
        counterpoise = {True: " with counterpoise", False: " without counterpoise", None: ""}[self.counterpoise]
        if self.basis == "limit":
            return "the basis-set limit"
        return f"{self.basis or 'an unstated basis'}{counterpoise}"

    def differs_from(self, other: "DftSetting") -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return any(None not in (ours, theirs) and ours != theirs for ours, theirs in pairs)


@dataclass(frozen=True)
class Origin:
    functional: str
    reference: str
    dft: DftSetting = DftSetting()
    credits: dict[str, str] = field(default_factory=dict)  # of the public sets in training, a prior's included
    data_digest: str = ""
    dimers: int = 0
    seen: Seen = field(default_factory=Seen)
    program: Program | None = None  # unknown where users bring their own energies
    lacks: tuple[str, ...] = ()  # public sets that other ready models learned from, and its functional does not have

    def __str__(self) -> str:
        data = f"{self.dimers:,} dimers" + (f" ({', '.join(self.credits)})" if self.credits else "")
        charges = ", ".join(f"{charge:+d}" if charge else "0" for charge in self.seen.charges)
        return (
            f"corrects {self.program or self.functional} in {self.dft} to {self.reference}; trained on {data} of "
            f"{' '.join(self.seen.elements)} with charges {charges}"
        ) + (f"; it lacks {', '.join(self.lacks)}, so its sigma is wider for dimers like theirs" if self.lacks else "")

    def warn_if_other(self, dft: DftSetting, consequence: str, program: Program | None = None) -> None:
        if self.program and program and len({self.program.flavour, program.flavour} - {None}) > 1:
            warn(f"the model learned from {self.program}, but yours is {program}. {consequence}")
        if self.dft.differs_from(dft):
            warn(f"the model learned from DFT in {self.dft}, but yours is in {dft}. {consequence}")
