"""Alternate between choosing parameters and refitting them, until the choice stands."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ._chain import implausible
from ._fit import Fit
from ._refine import MEDIUM, linearise, refine
from ._residuals import misfit
from ._subset import PENALTY, Rules, Subsets

# On a real board every term becomes significant in the end. There a term is kept only if it removes this
# share of the misfit, and in the final choice moves the twin by this share of the signal.
_MISFIT_SHARE = 0.1
_LEAST_EFFECT = 0.002


def inflation_at(fit: Fit, final: bool = False) -> float:
    """By how much more than PENALTY a parameter must lower this fit's loss to be worth keeping."""
    shares = misfit(fit)
    worth = _MISFIT_SHARE * shares.sum()
    if final and shares.any():
        worth = max(worth, len(shares) * _LEAST_EFFECT**2 / np.mean(fit.error**2))
    return max(1.0, float(worth * len(fit.record) / PENALTY))


def subsets_at(fit: Fit, rules: Rules, least_inflation: float = 1.0) -> tuple[Subsets, float]:
    """The search among all that `rules` allow, linearised at `fit`, and the inflation that it assumes."""
    names = list(dict.fromkeys([*fit.free, *rules.optional]))
    information = fit.information if len(names) == len(fit.free) else linearise(fit, names)
    inflation = max(information.inflation(np.isin(information.names, fit.free)), least_inflation)
    return Subsets(information, inflation, rules), inflation


def select(fit: Fit, rules: Rules, rounds: int = 5, final: bool = False) -> Fit:
    """The fit with just the significant ones among the optional parameters."""
    tried = {frozenset(fit.free)}
    for _ in range(rounds):
        subsets, inflation = subsets_at(fit, rules, inflation_at(fit, final))
        chosen = subsets.best(subsets.mask(fit.free), thorough=final or fit.length > MEDIUM)
        while (
            unlikely := implausible(subsets.values(chosen), fit.record.sampling)
            & set(rules.optional) - rules.banned
        ):
            rules = replace(rules, banned=rules.banned | unlikely)
            subsets.ban(unlikely)
            chosen = subsets.best(chosen)
        free = subsets.named(chosen)
        if frozenset(free) in tried:
            break
        tried.add(frozenset(free))
        trial = refine(replace(fit.with_values(subsets.values(chosen)), free=free))
        if not _improves(trial, fit, inflation, rules):
            # The quadratic misled. Fit the old and the new together, and choose again from there.
            both = tuple(dict.fromkeys([*fit.free, *free]))
            if len(both) == len(fit.free):
                break
            trial = refine(replace(fit, free=both))
            if trial.deviance > fit.deviance - PENALTY * inflation:
                break
        fit = trial
    return fit


def _improves(trial: Fit, fit: Fit, inflation: float, rules: Rules) -> bool:
    forced = any(name in fit.free and name not in trial.free for name in rules.banned)
    return forced or (trial.deviance - fit.deviance) / inflation < PENALTY * (fit.size - trial.size + 0.5)
