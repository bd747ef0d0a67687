"""`--all-rows`: the model that the kept rows gave, fitted to every row of their steady spell."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..._conditioning._bad_samples import unclipped
from ..._conditioning._drives import with_inputs
from ..._conditioning._record import Record, Sampling, Stretch
from ..._conditioning._stillness import moving_rows
from ..._fitting._fit import Fit
from ..._fitting._measuring_chain import AC_CORNER
from ..._fitting._nested import fitted_within
from ..._fitting._streamed_fit import streamed_fit
from ..._results._limits import USEFUL_DIVERGED_SHARE, USEFUL_EXCESS
from ..._search._fitted_model import FittedModel
from .._input_stage import Posed
from .._row_store import RowStore

# A few megabytes, and enough pieces to keep every core busy.
_BATCH_ROWS = 2**17


@dataclass(frozen=True)
class AllRows:
    """The rows of `store` and then of `last` that `spell` counts off. `posed` is made of some of them."""

    store: RowStore
    last: Sequence[Stretch]
    spell: range
    posed: Posed

    @np.errstate(all="ignore")
    def refit(self, found: FittedModel) -> FittedModel:
        """`found` with the values and errors of all the rows, or with a note on why not."""
        fit, rows = found.fit, len(self.spell)
        if self.store.fault:
            return _declined(found, self.store.fault)
        if fit.chain.get(AC_CORNER):
            return _declined(found, "the baseline that AC coupling leaves would bias it; use DC coupling")
        if fit.error_above_noise > USEFUL_EXCESS or fit.diverged_share > USEFUL_DIVERGED_SHARE:
            return _declined(found, "the model does not follow the samples")
        if not fit.size:
            return _declined(found, "the model has no value to fit")
        if (streamed := streamed_fit(fit, self._batches(found), rows)) is None:
            return _declined(found, "no one set of values suits the whole record")
        whole, followed = streamed
        notes = [self._count(followed)]
        if fit.approximate:
            notes.append("The model is approximate, and more rows do not shrink that part of its error bars.")
        if circuit := found.circuit:
            if fitted := self._circuit(found, circuit, whole):
                circuit = replace(circuit, fit=fitted)
            else:
                notes.append(
                    "The circuit's parameters are fitted to only the rows that the verdict rests on."
                )
        return replace(found, fit=whole, circuit=circuit, notes=(*found.notes, *notes))

    def _count(self, followed: int) -> str:
        rows, decimation = len(self.spell), self.posed.problem.record.sampling.decimation
        if followed == rows:
            return f"The values were fitted to all {rows * decimation} samples."
        return (
            f"The values were fitted to {followed * decimation} samples. In {(rows - followed) * decimation} "
            "more, nothing moved or the twin could not follow."
        )

    def _circuit(self, found: FittedModel, circuit: FittedModel, whole: Fit) -> Fit | None:
        """The catalogue's circuit needs a pass of its own only if it has terms that `whole` lacks."""
        if within := fitted_within(circuit.fit, whole, circuit.columns):
            return within
        batches = (batch.channels(circuit.columns) for batch in self._batches(found))
        streamed = streamed_fit(circuit.fit, batches, len(self.spell))
        return streamed[0] if streamed else None

    def _batches(self, found: FittedModel) -> Iterator[Record]:
        """Each is prepared as the kept rows were."""
        sampling = self.posed.problem.record.sampling
        for batch in _in_batches(chain(self.store, self.last), self.spell, sampling):
            if not (moving := moving_rows(batch)[0]).any():
                continue
            batch = unclipped(batch if moving.all() else batch.only(moving), self.posed.rails)[0]
            samples = (with_inputs(batch, sampling.inputs) if sampling.inputs else batch).samples
            if found.sine:
                samples = np.hstack([samples, found.sine.at(batch.positions, sampling.decimation)])
            samples = np.take(samples, found.columns, axis=1)
            yield replace(batch, samples=samples, sampling=found.fit.record.sampling)


def _in_batches(stretches: Iterable[Stretch], spell: range, sampling: Sampling) -> Iterator[Record]:
    """Cut at set row counts, so that the size of the source's blocks does not matter."""
    row, stop = 0, min(spell.start + _BATCH_ROWS, spell.stop)
    batch: list[Stretch] = []
    for stretch in stretches:
        while len(stretch.samples):
            wanted = row >= spell.start
            head, stretch = stretch.split((stop if wanted else spell.start) - row, sampling.decimation)
            row += len(head.samples)
            batch += [head] * wanted
            if row == stop:
                yield Record.of(batch, sampling)
                if stop == spell.stop:
                    return
                batch, stop = [], min(stop + _BATCH_ROWS, spell.stop)


def _declined(found: FittedModel, why: str) -> FittedModel:
    note = f"Despite --all-rows, the values are fitted to only the rows that the verdict rests on: {why}."
    return replace(found, notes=(*found.notes, note))
