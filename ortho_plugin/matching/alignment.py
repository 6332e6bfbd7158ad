"""Least-squares matching: bending a chip onto a template, to place the template's middle within a pixel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from ..arrays import Array
from .chips import bell, detail

_ITERATIONS = 25
_SETTLED = 0.004  # steps
# How far, in steps at the template's edge, linear and quadratic distortion may be expected to move things.
_LINEAR_PRIOR, _QUADRATIC_PRIOR = 3.0, 0.7


class Alignment(NamedTuple):
    """`offset` and `sigma` are in steps; `shape` takes the template's steps to the chip's."""

    offset: Array
    shape: Array
    correlation: float
    sigma: float
    roundness: float
    """Of the texture, from 0 for a single edge, along which a match can slide, to 1."""


def align(template: Array, chip: Array, start: Array, curved: bool) -> Alignment | None:
    """Solve for position, affine or quadratic distortion, contrast and uneven light. None if it does not settle."""
    reach, middle = len(template) // 2, len(chip) // 2
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1) / reach
    terms = np.array([np.ones(len(down)), across, down, *((across**2, across * down, down**2) if curved else ())])
    priors = np.array([1e3, _LINEAR_PRIOR, _LINEAR_PRIOR, *[_QUADRATIC_PRIOR] * 3][: len(terms)] * 2) ** -2
    known = np.isfinite(chip)
    # Ringing from a hard-edged filling would reach valid pixels, so gaps take the nearest value.
    if not known.all():
        chip = chip[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]
    spline = ndimage.spline_filter(chip, 3, mode="mirror")
    wanted, warp = detail(template), np.zeros((2, len(terms)))
    warp[:, 0] = start
    for _ in range(_ITERATIONS):
        col, row = np.einsum("at,tn->an", warp, terms) + middle + reach * np.array([across, down])
        seen = ndimage.map_coordinates(known, [row, col], order=0).reshape(template.shape) & np.isfinite(template)
        weights = (bell(reach) * seen).ravel()
        if weights.sum() < 0.5 * bell(reach).sum():
            return None
        found = ndimage.map_coordinates(spline, [row, col], order=3, mode="mirror", prefilter=False)
        found = detail(np.where(seen, found.reshape(template.shape), np.nan))
        theirs, ours = (_standard(values, weights) for values in (found, wanted))
        slope_down, slope_across = (slope.ravel() for slope in np.gradient((theirs + ours) / 2))
        misses = (ours - theirs).ravel()
        design = np.concatenate([slope_across * terms, slope_down * terms])
        normal = np.einsum("in,jn->ij", design * weights, design)
        variance = float((weights * misses**2).sum() / weights.sum())
        # Neighbouring misses are not independent: about four pixels make one observation.
        stiffness = 4 * (variance + 1e-3) * priors
        factor = linalg.cho_factor(normal + np.diag(stiffness), check_finite=False)
        pull = np.einsum("in,n->i", design, weights * misses) - stiffness * warp.ravel()
        step = linalg.cho_solve(factor, pull, check_finite=False).reshape(warp.shape)
        warp += step
        if np.abs(warp[:, 0] - start).max() > 4 or np.abs(warp[:, 1:3]).max() > 0.6 * reach:
            return None
        if np.abs(step[:, 0]).max() < _SETTLED and np.abs(step).max() < 10 * _SETTLED:
            break
    else:
        if np.abs(step[:, 0]).max() > 10 * _SETTLED:
            return None
    shifts = [0, len(terms)]
    spread = linalg.cho_solve(factor, np.eye(len(normal))[:, shifts], check_finite=False)[shifts]
    (a, b), (_, c) = normal[np.ix_(shifts, shifts)]
    gap = float(np.hypot(a - c, 2 * b))
    sigma = float(np.sqrt(4 * variance * np.trace(spread)))
    return Alignment(
        warp[:, 0], np.eye(2) + warp[:, 1:3] / reach, 1 - variance / 2, sigma, (a + c - gap) / (a + c + gap)
    )


def _standard(values: Array, weights: Array) -> Array:
    """With a weighted mean of 0 and variance of 1, and 0 where there is no value."""
    known, share = np.isfinite(values), weights.reshape(values.shape) / weights.sum()
    values = np.where(known, values, 0)
    values = (values - (values * share).sum()) * known
    return values / np.sqrt((values**2 * share).sum() + 1e-20)
