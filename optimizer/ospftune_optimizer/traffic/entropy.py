"""Finds the amounts that fit some linear equations, and are nearest to a guess."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..routing.graph import Floats

_NEWTON_STEPS = 60
_MOST_DENSE = 30_000
"""Equations times amounts. Up to this, a step is quicker to solve outright than to iterate."""


class EntropyFit:
    """Solves `rows @ amounts = wanted`, each row within its variance, by least relative entropy.

    It uses Newton's method on the dual, where an amount is its guess times a factor for each row.
    So no amount turns negative. One with less `freedom` than 1 stays nearer to its guess.
    """

    def __init__(
        self, rows: sparse.csr_array, wanted: Floats, variance: Floats, freedom: Floats
    ) -> None:
        self._wanted, self._variance, self._freedom = wanted, variance, freedom
        self._rows = rows.toarray() if rows.shape[0] * rows.shape[1] <= _MOST_DENSE else rows
        self._columns = self._rows.T
        self._squares = self._rows * self._rows
        self._start: Floats = np.zeros(len(wanted))

    def nearest(self, guess: Floats, *, keep_as_start: bool = False) -> Floats:
        """The amounts that fit. Later fits are quicker if they start from a similar one."""
        rows, columns, variance = self._rows, self._columns, self._variance
        multipliers, freedom = self._start, self._freedom

        def dual(multipliers: Floats) -> tuple[float, Floats]:
            amounts = guess * np.exp(np.minimum(freedom * (columns @ multipliers), 100))
            penalty = multipliers @ (variance * multipliers / 2 - self._wanted)
            return float((amounts / freedom).sum() + penalty), amounts

        value, amounts = dual(multipliers)
        for _ in range(_NEWTON_STEPS):
            slope = rows @ amounts - self._wanted + variance * multipliers
            if np.abs(slope).max() <= 1e-4 * np.abs(self._wanted).mean():
                break
            step = self._newton_step(amounts * freedom, slope)
            for share in 0.5 ** np.arange(40):
                if (tried := dual(multipliers + share * step))[0] < value:
                    multipliers = multipliers + share * step
                    value, amounts = tried
                    break
            else:
                break
        if keep_as_start:
            self._start = multipliers
        return amounts

    def forget_start(self) -> None:
        """For a guess that is unlike the last."""
        self._start = np.zeros(len(self._wanted))

    def _newton_step(self, amounts: Floats, slope: Floats) -> Floats:
        rows, columns, variance = self._rows, self._columns, self._variance
        if isinstance(rows, np.ndarray):
            return np.linalg.solve((rows * amounts) @ columns + np.diag(variance), -slope)
        curvature = LinearOperator(
            (len(slope), len(slope)),
            lambda v: rows @ (amounts * (columns @ v)) + variance * v,
            dtype=np.float64,
        )
        scaling = sparse.diags_array(1 / (self._squares @ amounts + variance))
        return np.asarray(cg(curvature, -slope, rtol=0.02, maxiter=200, M=scaling)[0])
