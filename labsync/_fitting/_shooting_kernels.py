"""Kernels that compare the twin with the pieces of a record, and sum each piece's normal equations."""

import math

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._jit import kernel
from .._base._lanes import LANES, lane_array, load, spread, store
from .._conditioning._record import FINE
from ._loss import loss
from ._sensitivities import Nodes, ProgramArrays, integrate, new_motion, set_off

# A damped circuit blows up when run backwards, so further back than one row its path is extrapolated from
# so many rows.
_LOOKING_BACK = 3
# Rows that are integrated, compared and summed in turn, so that their numbers stay in the cache.
_CHUNK = 16
# Columns whose products are summed together.
_TILE = 4

# `Taps` as a plain tuple, which numba takes in more quickly.
TapArrays = tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats, Ints]


@kernel
def shoot(
    program: ProgramArrays,
    timing: tuple[float, int, float, Floats],
    forcing: tuple[Ints, Floats],
    taps: TapArrays,
    shapes: Floats,
    noise: tuple[Floats, Floats, float],
    samples: Floats,
    pieces: Ints,
    starts: Floats,
    found: tuple[Floats, Floats, Floats, Floats],
) -> None:
    """`integrate` and `_compare` each piece. `found` gets track, residuals, moments and costs."""
    step, substeps, blur, tolerances = timing
    track, residuals, moments, costs = found
    states, channels, columns, early, ahead = starts.shape[1], samples.shape[1], moments.shape[1], 0, 0
    for offset in taps[2]:
        early, ahead = max(early, math.ceil(-offset * substeps)), max(ahead, math.ceil(offset * substeps))
    back = min(early, substeps)
    ahead = max(ahead, _LOOKING_BACK * substeps) if early > back else ahead
    beyond, ring = back + ahead + 2, _CHUNK * substeps + early + ahead + 2
    width, padded = columns - 1 - len(taps[7]) - shapes.shape[2], -(-columns // _TILE) * _TILE
    motion = new_motion(program[5], states, width)
    nodes = lane_array(ring * states), lane_array(ring * states), lane_array(ring * channels * width)
    design, sums = lane_array(_CHUNK * channels * padded), lane_array(padded * padded)
    scratch, driven = lane_array(2), (forcing[0], forcing[1], FINE / substeps)
    for head in range(0, len(pieces), LANES):
        group, longest, reached = pieces[head : head + LANES], 0, -back
        for lane in range(len(group)):
            rows, place = group[lane, 1] - group[lane, 0], float(FINE * group[lane, 0])
            set_off(
                motion, lane, starts[head + lane], forcing[0], place, back, (rows - 1) * substeps + beyond
            )
            longest, costs[head + lane] = max(longest, rows), 0.0
        for k in range(len(sums)):
            store(sums, k, spread(0.0))
        for first in range(0, longest, _CHUNK):
            stop = min(first + _CHUNK, longest)
            needed = (stop - 1) * substeps + beyond
            integrate(program, step, tolerances, driven, motion, len(group), (reached, needed), nodes)
            reached = needed
            _compare(
                nodes, (step, substeps, back, blur), taps, shapes, samples, noise, group, (first, stop),
                (track, residuals, design, costs[head:]), scratch,
            )  # fmt: skip
            _add_products(design, (stop - first) * channels, padded, sums)
        for lane in range(len(group)):
            for i in range(columns):
                for j in range(i, columns):
                    moments[head + lane, i, j] = moments[head + lane, j, i] = sums[i * padded + j, lane]


@kernel
def _compare(
    nodes: Nodes,
    timing: tuple[float, int, int, float],
    taps: TapArrays,
    shapes: Floats,
    samples: Floats,
    noise: tuple[Floats, Floats, float],
    pieces: Ints,
    rows: tuple[int, int],
    found: tuple[Floats, Floats, Floats, Floats],
    scratch: Floats,
) -> None:
    """Compare these `rows` of each lane's piece with `samples`. `found` has track, residuals, design, costs.

    Row r lies at node `r * substeps + back`. The design gets one weighted line a sample: its derivatives
    by start, parameters, responses and `shapes`, and last its residual.
    """
    path, rates, slopes = nodes
    step, substeps, back, blur = timing
    edges, tapped, offsets, gains, bends, by_value, by_rate, by_bend = taps
    track, residuals, design, costs = found
    deviations, roundings, tail = noise
    channels, states, responses = samples.shape[1], track.shape[1], len(by_bend)
    ring, padded = len(path) // states, len(design) // (_CHUNK * channels)
    width = len(slopes) // (ring * channels)
    last = width + responses + shapes.shape[2]
    shown, weights = 0, 1  # Rows of `scratch`, through which single lanes are read and written.
    for row in range(rows[0], rows[1]):
        here = (back + row * substeps) % ring * states
        for lane in range(len(pieces)):
            for i in range(states if pieces[lane, 0] + row < pieces[lane, 1] else 0):
                track[pieces[lane, 0] + row, i] = path[here + i, lane]
        for c in range(channels):
            line, value = ((row - rows[0]) * channels + c) * padded, spread(0.0)
            for k in range(padded):
                store(design, line + k, spread(0.0))
            for tap in range(edges[c], edges[c + 1]):
                place = offsets[tap] * substeps + back
                node, t, span = row * substeps + math.floor(place), place - math.floor(place), 1
                if node < 0:
                    node, t, span = 0, (node + t) / (_LOOKING_BACK * substeps), _LOOKING_BACK * substeps
                before, after = node % ring, (node + span) % ring
                # Hermite's cubic between nodes. Averaging a row's samples adds `blur` times the curvature.
                a, b, time = before * states + tapped[tap], after * states + tapped[tap], spread(span * step)
                rise, first, final = (
                    load(path, b) - load(path, a),
                    time * load(rates, a),
                    time * load(rates, b),
                )
                cube = first + final - rise - rise
                square = rise - first - cube
                read = load(path, a) + spread(t) * (first + spread(t) * (square + spread(t) * cube))
                read += spread(2 * blur / span**2) * (square + spread(3 * t) * cube)
                speed = first + spread(t) * (square + square + spread(3 * t) * cube)
                value += spread(gains[tap]) * read
                a, b = (before * channels + tapped[tap]) * width, (after * channels + tapped[tap]) * width
                early, late = spread(gains[tap] * (1 - t)), spread(gains[tap] * t)
                for k in range(width if gains[tap] else 0):
                    slope = early * load(slopes, a + k) + late * load(slopes, b + k)
                    store(design, line + k, load(design, line + k) + slope)
                for k in range(responses):
                    slope = (
                        spread(by_value[k, tap]) * read + spread(by_rate[k, tap] * substeps / span) * speed
                    )
                    store(design, line + width + k, load(design, line + width + k) + slope)
            scale, square_bend, cube_bend = spread(bends[c, 1]), spread(bends[c, 2]), spread(bends[c, 3])
            swing = (value - spread(bends[c, 0])) / scale
            store(scratch, shown, value + scale * swing * swing * (square_bend + cube_bend * swing))
            store(scratch, weights, spread(0.0))
            usual_weight = 1 / deviations[c]
            for lane in range(len(pieces)):
                at = pieces[lane, 0] + row
                if at >= pieces[lane, 1]:
                    continue
                if edges[c] == edges[c + 1]:  # An input.
                    residuals[at, c] = 0.0
                    continue
                residuals[at, c] = residual = samples[at, c] - scratch[shown, lane]
                if not math.isnan(samples[at, c]):
                    weight, pulled = usual_weight, residual * usual_weight
                    share = pulled * pulled
                    # Most samples count by their square, which needs no division.
                    if roundings[c] or abs(pulled) > tail:
                        share, pull, stiffness = loss(residual, deviations[c], roundings[c], tail)
                        weight = math.sqrt(stiffness)
                        pulled = pull / weight
                    costs[lane] += share
                    scratch[weights, lane], design[line + last, lane] = weight, pulled
                    for k in range(shapes.shape[2]):
                        design[line + width + responses + k, lane] = weight * shapes[at, c, k]
            if edges[c] == edges[c + 1]:
                continue
            weighted = load(scratch, weights)
            bent = weighted * (
                spread(1.0) + swing * (square_bend + square_bend + spread(3.0) * cube_bend * swing)
            )
            for k in range(width + responses):
                store(design, line + k, bent * load(design, line + k))
            for k in range(responses):
                if by_bend[k, 1] and by_bend[k, 0] == c:
                    power = swing * swing * (swing if by_bend[k, 1] == 3 else spread(1.0))
                    store(design, line + width + k, weighted * scale * power)


@kernel
def _add_products(design: Floats, lines: int, columns: int, sums: Floats) -> None:
    """Add the upper half of the design's Gram matrix to `sums`, two rows by `_TILE` columns at a time."""
    for i in range(0, columns, 2):
        for j in range(i - i % _TILE, columns, _TILE):
            a, b = i * columns + j, (i + 1) * columns + j
            a0, a1, a2, a3 = load(sums, a), load(sums, a + 1), load(sums, a + 2), load(sums, a + 3)
            b0, b1, b2, b3 = load(sums, b), load(sums, b + 1), load(sums, b + 2), load(sums, b + 3)
            for line in range(0, lines * columns, columns):
                x, y, at = load(design, line + i), load(design, line + i + 1), line + j
                z0, z1, z2, z3 = (
                    load(design, at),
                    load(design, at + 1),
                    load(design, at + 2),
                    load(design, at + 3),
                )
                a0, a1, a2, a3 = a0 + x * z0, a1 + x * z1, a2 + x * z2, a3 + x * z3
                b0, b1, b2, b3 = b0 + y * z0, b1 + y * z1, b2 + y * z2, b3 + y * z3
            for at, first, second, third, fourth in ((a, a0, a1, a2, a3), (b, b0, b1, b2, b3)):
                store(sums, at, first)
                store(sums, at + 1, second)
                store(sums, at + 2, third)
                store(sums, at + 3, fourth)


@kernel
def solve_starts(moments: Floats, states: int, damping: float) -> tuple[Floats, Floats]:
    """`Shot.eliminate`, by Gauss-Jordan steps on the starts' rows, which are positive definite."""
    count, rest = len(moments), moments.shape[1] - states
    moves, left = np.empty((count, states, rest)), np.empty((count, rest, rest))
    rows, typical = np.empty((states, states + rest)), np.zeros(states)
    for piece in range(count):
        for i in range(states):
            typical[i] += moments[piece, i, i] / count
    for piece in range(count):
        for i in range(states):
            for k in range(states + rest):
                rows[i, k] = moments[piece, i, k]
            rows[i, i] += (damping + 1e-13) * rows[i, i] + 1e-15 * typical[i] + 1e-300
        for i in range(states):
            pivot = rows[i, i]
            for k in range(states + rest):
                rows[i, k] /= pivot
            for other in range(states):
                factor = rows[other, i]
                for k in range(states + rest if other != i else 0):
                    rows[other, k] -= factor * rows[i, k]
        for j in range(rest):
            for k in range(rest):
                left[piece, j, k] = moments[piece, states + j, states + k]
            for i in range(states):
                moves[piece, i, j], factor = rows[i, states + j], moments[piece, i, states + j]
                for k in range(rest):
                    left[piece, j, k] -= factor * rows[i, np.uint64(states + k)]
    return moves, left
