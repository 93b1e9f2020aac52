"""The quantities in the paper's theorems, with every unknown constant set to 1."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from cpdbt.errors import InputError, finite_number
from cpdbt.study.designs import Design, win_probabilities
from cpdbt.study.graphs import laplacian


@dataclass(frozen=True)
class Quantities:
    """What the theory knows of a design. With no change, whatever needs κ is NaN.

    Attributes:
        spacing: The shortest segment, Δ.
        jump: The smallest Euclidean distance between consecutive scores, κ.
        bound: The bound B on the size of a score.
        p_lb: The least win probability that B allows.
        edges: The number of pairs that can meet, ``|E|``.
        d_max: The graph's largest degree.
        lambda_2: The second smallest eigenvalue of its Laplacian.
        snr: Δ over ``dp_rate``. The theorems ask that it grow without limit.
        penalty_scale: ``(K + 1) n d_max log(Tn) / (p_lb² λ₂)``, the order of the penalty γ.
        dp_rate: ``K |E| n d_max log(Tn) / (p_lb⁴ κ² λ₂²)``, the order of Algorithm 1's error.
        refined_rate: The same with ``p_lb²`` and without K, after Algorithm 2.
    """

    spacing: int
    jump: float
    bound: float
    p_lb: float
    edges: int
    d_max: int
    lambda_2: float
    snr: float
    penalty_scale: float
    dp_rate: float
    refined_rate: float


def quantities(design: Design, bound: float | None = None) -> Quantities:
    """Evaluate the theory for fixed scores; ``bound`` is by default the least that they allow."""
    scores = getattr(design, "scores", None)
    if scores is None:
        raise InputError("design must have fixed scores; for a RandomDesign, use realise(rng)")
    largest = float(np.abs(scores).max())
    bound = largest if bound is None else finite_number("bound", bound)
    if bound < largest - 1e-12:
        raise InputError(f"bound is {bound:g}, but the design has a score of size {largest:g}")
    jumps = np.linalg.norm(np.diff(scores, axis=0), axis=1)
    if not jumps.all():
        raise InputError(f"the scores do not move at change {int(np.argmin(jumps))}")

    changes, jump = len(jumps), float(min(jumps, default=math.nan))
    matrix = laplacian(design.edges, design.n)
    d_max, lambda_2 = int(matrix.diagonal().max()), float(np.linalg.eigvalsh(matrix)[1])
    p_lb = float(expit(-2 * bound))
    noise = design.n * d_max * math.log(sum(design.lengths) * design.n) / (lambda_2 * p_lb**2)
    refined_rate = noise * len(design.edges) / (lambda_2 * jump**2)
    dp_rate = refined_rate * changes / p_lb**2
    return Quantities(
        spacing=min(design.lengths),
        jump=jump,
        bound=bound,
        p_lb=p_lb,
        edges=len(design.edges),
        d_max=d_max,
        lambda_2=lambda_2,
        snr=min(design.lengths) / dp_rate,
        penalty_scale=(changes + 1) * noise,
        dp_rate=dp_rate,
        refined_rate=refined_rate,
    )


def probability_ratio(one: ArrayLike, other: ArrayLike) -> float:
    """``‖P(θ¹) − P(θ²)‖²_F / (n ‖θ¹ − θ²‖²)`` for centred scores; it cannot exceed 1/8."""
    shift = np.subtract(one, other, dtype=float)
    moved = np.sum((win_probabilities(one) - win_probabilities(other)) ** 2)
    return float(moved / (len(shift) * np.sum((shift - shift.mean()) ** 2)))
