"""The term that a model has learned: coupled cluster less DFT-D, between two molecules."""

import numpy as np

from d3gp.model.model import Model
from d3gp.model.terms.term import Contacts, Share, Summand


class Learned(Summand):
    def __init__(self, model: Model, place: str) -> None:
        self._model, self._place, self._sum = model, place, model.pair_sum()

    def add(self, contacts: Contacts, weights: np.ndarray, slopes: bool) -> Share:
        values, *gradients = self._sum.add(contacts.first.stack, contacts.second.stack, weights, slopes)
        return Share(values, gradients)

    def sigma(self) -> float:
        if self._sum.news:
            self._model.warn_of(self._sum.news, self._place)
        return self._sum.sigma
