"""labsync and PySINDy on the same records, beside the Cramér-Rao bound. Needs pysindy.

    python tests/benchmarks/accuracy.py [PLOT.png]

Each record is 200 oscillations, and each figure the RMS over 5 seeds. The error is the norm of the mismatch
in the coefficients over the norm of the true ones. The bound is that of the whole record as one orbit, with
the terms known. It holds for the RMS over endless seeds, so five can fall under it by chance. PySINDy is told
the degree, and its weak form gets the best of 18 settings, chosen for each record knowing the truth.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pysindy
from matplotlib.figure import Figure
from scipy.stats import norm

import labsync

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from known_systems import CUBIC_CHUA, LORENZ, ROSSLER, coefficients_of, measured, powers_of

SEEDS = range(5)
SYSTEMS = {system.name: system for system in (ROSSLER, LORENZ, CUBIC_CHUA)}
# System, samples per oscillation, noise, bits.
GRID = [
    *((name, 50, noise, 12) for name in ("Rössler", "Lorenz") for noise in (0.01, 0.05, 0.2)),
    *((name, rate, 0.02, 12) for name in ("Rössler", "Lorenz") for rate in (10, 200)),
    *((name, 50, 0.01, bits) for name in ("Rössler", "Lorenz") for bits in (8, 6)),
    ("cubic Chua", 30, 0.05, 12),
]
METHODS = ("labsync", "PySINDy, weak form, tuned", "PySINDy, default")


def sample_information(clean, noise, bits):
    """What each sample says of the signal behind it: the Fisher information of its code."""
    deviations, codes = noise * clean.std(axis=0), 1.25 * np.ptp(clean, axis=0) / 2**bits
    edges = (np.rint(clean / codes) + np.arange(-8.5, 9)[:, None, None]) * codes
    reduced = (edges - clean) / deviations
    chances, slopes = np.diff(norm.cdf(reduced), axis=0), np.diff(norm.pdf(reduced), axis=0) / deviations
    exact = np.sum(slopes**2 / np.maximum(chances, 1e-15), axis=0)
    # Noise that spans several codes makes their rounding one more white noise.
    return np.where(deviations < codes, exact, 1 / (deviations**2 + codes**2 / 12))


def bound(system, clean, per_oscillation, informations):
    """On the RMS error of an unbiased fit that knows the terms, and that the record is one unbroken orbit.

    The Kalman filter's covariance along the true orbit is that bound. Derivatives by the first state
    would give it too, but chaos makes them overflow.
    """
    states, count = clean.shape[1], len(system.coefficients)
    # Complex steps give exact derivatives of each row by the coefficients and by the row before.
    nudges = 1e-20j * np.eye(count + states)[:, :, None]
    values = np.array(list(system.coefficients.values()))[:, None, None] + nudges[:count]
    points = clean.T[:, None] + nudges[count:]
    substeps = -(-200 // per_oscillation)
    step = system.period / per_oscillation / substeps
    for _ in range(substeps):
        rates = [system.field(points, values)]
        for share in (0.5, 0.5, 1):
            rates.append(system.field(points + share * step * rates[-1], values))
        points = points + step * np.tensordot([1, 2, 2, 1], rates, 1) / 6
    root = 100 * np.eye(count + states)
    for slopes, information in zip(np.moveaxis(points.imag * 1e20, 2, 0), informations, strict=True):
        seen = np.sqrt(information)[:, None] * root[count:]
        root = np.linalg.solve(np.linalg.cholesky(np.eye(count + states) + seen.T @ seen), root.T).T
        root[count:] = slopes @ root
    return np.linalg.norm(root[:count]) / np.linalg.norm(values[:, 0, 0].real)


def peer_errors(system, samples, step):
    degree = max(sum(powers) for _, powers in system.coefficients)
    terms = pysindy.PolynomialLibrary(degree).fit(samples)
    powers = [powers_of(name.replace(" ", "*"), ["x0", "x1", "x2"]) for name in terms.get_feature_names()]

    def error(table):
        return system.error({(i, powers[k]): value for (i, k), value in np.ndenumerate(table)})

    default = error(pysindy.SINDy(feature_library=terms).fit(samples, t=step).coefficients())
    times, weak = step * np.arange(len(samples)), []
    for width in (0.3, 0.6, 1.2):
        np.random.seed(0)  # noqa: NPY002 - PySINDy places its windows with the global generator.
        library = pysindy.WeakPDELibrary(
            pysindy.PolynomialLibrary(degree),
            spatiotemporal_grid=times,
            H_xt=width * system.period / 2,
            K=1000,
        )
        design, target = library.fit_transform(samples), library.convert_u_dot_integral(samples)
        for threshold, alpha in product((0.02, 0.1, 0.5), (0, 0.05)):
            weak.append(error(pysindy.STLSQ(threshold, alpha).fit(design, target).coef_))
    return min(weak), default


def run(case, seed):
    warnings.simplefilter("ignore")
    name, per_oscillation, noise, bits = case
    system = SYSTEMS[name]
    clean, step = system.clean(per_oscillation, seed=seed), system.period / per_oscillation
    samples = measured(clean, noise, seed, bits)
    found = coefficients_of(labsync.identify(samples, rate=1 / step))
    limit = bound(system, clean, per_oscillation, sample_information(clean, noise, bits))
    return (
        system.error(found),
        *peer_errors(system, samples, step),
        limit,
        found.keys() == system.coefficients.keys(),
    )


def draw(ratios, path):
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    labels = [f"{name}, {rate} per oscillation, {noise:.0%}, {bits} bits" for name, rate, noise, bits in GRID]
    for column, method, marker in zip(np.transpose(ratios), METHODS, "os^", strict=True):
        axes.semilogx(column, labels, marker, label=method)
    axes.axvline(1, color="gray")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    axes.set_xlabel("error in the coefficients, in multiples of the Cramér-Rao bound")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    print("| System | Per oscillation | Noise | Bits | Bound | labsync | Right terms | Weak form | Default |")
    print("|---" * 9 + "|")
    ratios = []
    with ProcessPoolExecutor() as pool:
        jobs = [[pool.submit(run, case, seed) for seed in SEEDS] for case in GRID]
        for (name, rate, noise, bits), seeds in zip(GRID, jobs, strict=True):
            figures = np.array([job.result() for job in seeds])
            *errors, limit, _ = np.sqrt(np.mean(figures**2, axis=0))
            ratios.append(errors / limit)
            ours, weak, default = (f"{ratio:.1f}×" if ratio < 10 else f"{ratio:.0f}×" for ratio in ratios[-1])
            right = f"{figures[:, -1].sum():.0f} of {len(SEEDS)}"
            cells = (
                name,
                rate,
                f"{100 * noise:g} %",
                bits,
                f"{100 * limit:.2g} %",
                ours,
                right,
                weak,
                default,
            )
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    if sys.argv[1:]:
        draw(ratios, sys.argv[1])


if __name__ == "__main__":
    main()
