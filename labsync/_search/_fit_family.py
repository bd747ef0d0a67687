"""Take the winning family to its final terms and values, on the whole record."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fitting._fit import MEDIUM, Fit
from .._fitting._information import inverse
from .._fitting._initial_states import on_record
from .._fitting._refine import refine, with_step_applied
from .._fitting._response import Lag
from .._models._library import Coefficient, Library, Weight, coefficient_count, coefficients_among
from .._models._symbolic._expression import substitute, symbol
from .._models._symbolic._parse_and_print import identifiers
from .._models._system import System
from .._results._limits import MOST_MAIN_TERMS, USEFUL_EXCESS
from ._compare_families import FamilyFit
from ._corrections import with_corrections
from ._distortions import describe_distortion, without_distortions
from ._final_fit import final_fit, with_allowance
from ._fitted_model import FittedModel
from ._problem import Problem
from ._select_terms import misfit_inflation, select, subsets_at
from ._sparsest_form import sparsest_form
from ._subset_search import PENALTY, SelectionRules
from ._term_constraints import TermConstraints

# Cubic terms are offered to a quadratic model while one pass over them stays quick.
_MOST_OFFERED = 150
# Of two terms that do about as well, the one of lower degree is the likelier.
_PER_DEGREE = 4.0
# What a part between nodes sees of them, and how far from that a fit may be: two probes' gains differ so
# much.
_ROUND_WEIGHTS, _MOST_ROUNDING = (-1.0, 1.0, -0.5, 0.5, -2.0, 2.0), 0.1


def fit_family(winner: FamilyFit, problem: Problem, constraints: TermConstraints, quick: bool) -> FittedModel:
    """`quick` keeps the comparison's terms, and is for a first lock and for a family that plainly misses."""
    library = winner.library
    wider = coefficient_count(len(library.states), 3) <= _MOST_OFFERED
    if problem.settings.choice.automatic and library.degree == 2 and wider and not winner.imperfect:
        library = library.with_degree(3)
    fit = on_record(replace(winner.fit, system=library.system(winner.fit.values)), problem.record)
    fit, outlier_count = refine(fit, [fit.stages[0], MEDIUM], iterations=4), 0
    rules = problem.with_chain(constraints.rules(library))
    if not quick:
        fit, outlier_count = final_fit(fit, rules)
    if straight := _curves_out_of_reach(fit, library):
        rules = replace(rules, banned=rules.banned | straight)
        fit = select(fit, rules) if straight & set(fit.free) else fit
    # A hidden state can be mixed with the others, so its terms always have rivals.
    doubting = not (quick or fit.approximate or library.hidden)
    lookalikes = _lookalikes(fit, rules, library, least=0) if doubting else ()

    fit, library = _uncentred(fit, library, constraints)
    fit = select(refine(fit), _final_rules(fit, library, constraints))
    # This also uses up a hidden state's freedom, along which running estimates would wander.
    if library.hidden and fit.error_above_noise < USEFUL_EXCESS / 2:
        fit, library = sparsest_form(
            fit, library, lambda fit, library: _final_rules(fit, library, constraints)
        )
    rules = _final_rules(fit, library, constraints)
    if not quick and fit.error_above_noise < USEFUL_EXCESS / 2:
        fit = _rounded(fit, rules)
        rules = _final_rules(fit, library, constraints)
    imitation = library.hidden and fit.size > 2 * MOST_MAIN_TERMS * len(library.states)
    if not quick and fit.error_above_noise < USEFUL_EXCESS / 2 and not imitation:
        undistorted, rivals = without_distortions(
            fit, problem, _final_rules(fit, library, constraints, wider=True)
        )
        lookalikes = lookalikes if undistorted is fit else ()
        lookalikes += tuple(
            f"{library.describe(name)} from {describe_distortion(key, problem.names)}"
            for key, name in rivals
            if isinstance(name, Coefficient)
        )
        fit = undistorted
    # Which of two barely significant terms takes up a small offset does not matter.
    lookalikes += _lookalikes(fit, rules, library, least=5 * PENALTY) if doubting else ()
    if not quick and problem.settings.choice.automatic and not constraints:
        fit, library = with_corrections(fit, library)
    family = library.family_of([name.label for name in coefficients_among([*fit.free, *library.held])])
    fit = with_allowance(refine(_compact(fit, problem, constraints)))
    return FittedModel(
        fit, family, tuple(range(len(problem.channels))), outlier_count, lookalikes, notes=_notes(library)
    )


def _final_rules(
    fit: Fit, library: Library, constraints: TermConstraints, wider: bool = False
) -> SelectionRules:
    """Each of the fit's terms must now stand by itself. With `wider`, any up to a square may join them."""
    rules, degrees = (
        constraints.rules(library),
        {k: powers.total() for k, powers in library.monomials().items()},
    )
    optional = [name for name in fit.free if name in rules.optional or name in library.centres()]
    if wider:
        optional += [
            n
            for n in coefficients_among(rules.optional)
            if degrees.get(n.label, 3) <= 2 and n not in rules.banned
        ]
    handicaps: dict[str, float] = {
        n: _PER_DEGREE * degrees.get(n.label, 0) for n in coefficients_among(optional)
    }
    return SelectionRules(tuple(dict.fromkeys(optional)), handicaps=handicaps, owners=rules.owners)


def _rounded(fit: Fit, rules: SelectionRules) -> Fit:
    """With each weight of a direction held at a round number that fits as well: a part sees v1 - v2."""
    for key in [name for name in fit.free if isinstance(name, Weight)]:
        plain = min(_ROUND_WEIGHTS, key=lambda weight: abs(weight - fit.values[key]))
        if abs(fit.values[key] / plain - 1) > _MOST_ROUNDING:
            continue
        information, i = fit.information, fit.information.names.index(key)
        column = inverse(information.matrix)[i]
        step = column / column[i] * (plain - fit.values[key])
        price = PENALTY * max(information.inflation(), misfit_inflation(fit))
        if step[i] ** 2 / column[i] < price:
            values = dict(zip(information.names, (information.values + step).tolist(), strict=True)) | {
                key: plain
            }
            free = tuple(name for name in fit.free if name != key)
            trial = refine(replace(with_step_applied(fit, information, values), free=free))
            fit = trial if trial.deviance - fit.deviance < 2 * price else fit
    return fit


def _notes(library: Library) -> tuple[str, ...]:
    if not library.hidden:
        return ()
    hidden = library.states[-library.hidden :]
    subject = f"The states {' and '.join(hidden)} are" if hidden[1:] else f"The state {hidden[0]} is"
    return (
        f"{subject} not measured, and so fixed only up to scale, offset and mixing with the other states. "
        "This is the sparsest such form that was found; all of them give the same waveforms.",
    )


def _curves_out_of_reach(fit: Fit, library: Library) -> frozenset[str]:
    """The coefficients of knots that have wandered off the signal's range, where they are straight lines."""
    library = library.at(fit.values)
    reaches = [
        np.quantile(fit.track @ direction.weights, [1e-3, 1 - 1e-3]) for direction in library.directions
    ]
    labels = {
        label
        for label, bend in library.bend_labels().items()
        if not bend.acts_within(*reaches[bend.direction])
    }
    return frozenset(name for name in library.coefficients() if name.label in labels)


def _lookalikes(fit: Fit, rules: SelectionRules, library: Library, least: float) -> tuple[str, ...]:
    """Terms of at least this significance that others could replace with no worse a fit."""
    # A lag can always be traded for linear terms. One lag that explains all channels is not in doubt.
    if sum(isinstance(name, Lag) for name in fit.free) < 2:
        rules = replace(rules, optional=tuple(name for name in rules.optional if not isinstance(name, Lag)))
    subsets = subsets_at(fit, rules)
    chosen = subsets.mask(fit.free)
    found = []
    for name, rival in subsets.rivals(chosen).items():
        close = subsets.score(rival) - subsets.score(chosen) < PENALTY / 2
        if isinstance(name, Coefficient) and close and subsets.significance(chosen, name) >= least:
            own = library.describe(name)
            instead = [
                library.describe(other) for other in coefficients_among(subsets.named(rival & ~chosen))
            ]
            found += [f"{own} from {other}" for other in instead[-1:] if other != own]
    return tuple(found)


def _uncentred(fit: Fit, library: Library, constraints: TermConstraints) -> tuple[Fit, Library]:
    """The same vector field, in powers of the channels themselves."""
    plain = library.at(fit.values).uncentred()
    points = fit.track[:: 1 + len(fit.track) // 2000]
    excluded = {name for name in library.coefficients() if library.kind_of(name) in constraints.excluded}
    # A held term stays in its place, with the value and the lower terms that the new origin gives it.
    needs, offered = library.needs(), library.coefficients()
    lower = [
        name for key in library.held for name in needs[key] if name in offered and name not in library.held
    ]
    free = tuple(
        name
        for name in dict.fromkeys([*fit.free, *lower])
        if name not in constraints.fixed and name not in excluded
    )
    rates = fit.system.field(points) - replace(plain, held={}).system(constraints.fixed).field(points)
    values = plain.coefficients_for(points, rates, [*coefficients_among(free), *library.held])
    plain = plain.holding(values)
    values = {name: value for name, value in values.items() if name not in plain.held}
    return replace(fit, system=plain.system(values | dict(constraints.fixed)), free=free), plain


def _compact(fit: Fit, problem: Problem, constraints: TermConstraints) -> Fit:
    """The fit with just its own terms, and parameter names that a model file can hold."""
    system = fit.system
    kept = {*fit.free, *constraints.fixed}
    equations = [
        substitute(equation, {n: v for n, v in system.parameters.items() if n not in kept})
        for equation in system.equations
    ]
    used = [name for name in system.parameters if any(name in equation.symbols for equation in equations)]
    spelled = (name.replace(":1", ":const").replace("**", "").replace("#", "") for name in used)
    names = dict(zip(used, identifiers(spelled, taken=system.states), strict=True))
    compact = System(
        system.states,
        tuple(
            substitute(equation, {old: symbol(new) for old, new in names.items()}) for equation in equations
        ),
        {new: system.parameters[old] for old, new in names.items()},
        system.measured,
        inputs=system.inputs,
        fixed=frozenset(names[name] for name in constraints.fixed),
        units={channel.name: channel.unit for channel in problem.channels if channel.unit},
    )
    free = tuple(names.get(name, name) for name in fit.free if name in names or name not in system.parameters)
    return replace(fit, system=compact, free=free)
