"""The running estimates: unbiased, independent of block sizes, and quick to follow a change."""

import numpy as np
import pytest
from known_systems import LORENZ, ROSSLER, coefficients_of, measured

import labsync
from labsync.firmware_sim import Emulator

pytestmark = pytest.mark.slow


def history(source, rows, state, term):
    identifier, estimates = labsync.Identifier(source.info), []
    while identifier.samples < rows:
        estimates += identifier.update(source.read())
    times = np.array([each.position for each in estimates]) * source.info.sample_interval_s
    values = [next(t.coefficient for t in each.equations[state] if t.term == term) for each in estimates]
    return identifier, times, np.array(values), [each.event for each in estimates if each.event]


def test_block_sizes_and_early_results_change_nothing():
    samples = measured(LORENZ.clean(30, 90))
    whole, cut = labsync.Identifier(rate=40), labsync.Identifier(rate=40)
    expected, found = whole.update(samples), []
    for i, block in enumerate(np.split(samples, np.sort(np.random.default_rng(0).integers(0, 2700, 150)))):
        found += cut.update(block)
        if i == 20:
            cut.result()
    assert len(expected) > 5 and found == expected
    assert cut.result() == whole.result()


def test_noise_does_not_bias_the_running_estimates():
    identifier = labsync.Identifier(rate=50 / ROSSLER.period)
    estimates = identifier.update(measured(ROSSLER.clean(50, 300), noise=0.05))
    assert ROSSLER.error(coefficients_of(identifier.estimate)) < 0.005
    # The coupling feeds noise to the twin, most of all in the spikes of z, which come and go.
    assert 0.05 < np.median([each.sync_error for each in estimates]) < 0.07


def test_a_slow_drift_is_tracked():
    omega = 0.01 / 6
    source = Emulator("paper-rossler", rate=50 / 6, sine=f"b33:1@{omega / 2 / np.pi}")
    _, times, values, events = history(source, 36_000, "x3", "x3")
    moments = np.linspace(600, times[-1], 2000)
    shown = values[np.searchsorted(times, moments, side="right") - 1]
    assert np.mean(np.abs(shown + 10 - np.sin(omega * moments))) < 0.05
    assert len(events) == 1


@pytest.mark.parametrize(
    ("circuit", "step", "period", "term", "after"),
    [
        ("chua", "C1:-8%", 338e-6, ("v1", "v2"), 1 / (1800 * 9.2e-9)),
        ("rossler", "R6:+10%", 588e-6, ("z", "z"), -1e9 / 17380),
    ],
)
def test_a_step_is_followed_within_twenty_oscillations(circuit, step, period, term, after):
    source = Emulator(circuit, step=f"{step}@{120 * period}")
    identifier, times, values, events = history(source, 200 * period / source.info.sample_interval_s, *term)
    assert values[times < 140 * period][-1] == pytest.approx(after, rel=0.005)
    assert [event.split(":")[0] for event in events[1:]] == ["Step"]
    result = identifier.result()
    assert result.verdict == "trusted" and "last steady spell" in " ".join(result.notes)
    assert next(t for t in result.equations[term[0]] if t.term == term[1]).coefficient == pytest.approx(
        after, rel=0.002
    )


def test_a_small_step_between_two_rare_updates_is_announced():
    source, estimates = Emulator("chua", step="R:+0.5%@1.05", seed=3000), []
    result = labsync.identify(source, duration=1.2, session=False, on_estimate=estimates.append)
    assert [each.event.split()[0] for each in estimates if each.event] == ["Locked", "Step:"]
    assert result.reason_codes == ("validated",)


@pytest.mark.slow
def test_the_phase_of_a_drive_that_is_not_recorded_is_followed():
    source, estimates = Emulator("mlc", seed=1), []
    result = labsync.identify(
        source, channels="v,iL", samples=40_000, session=False, on_estimate=estimates.append
    )
    for running, final in zip(estimates[-1].equations["iL"], result.equations["iL"], strict=True):
        assert running.coefficient == pytest.approx(final.coefficient, rel=0.01)


def test_another_circuit_on_the_probes_is_locked_on_to_anew():
    identifier = labsync.Identifier(rate=50)
    estimates = identifier.update(
        np.vstack([measured(system.clean(50, 130)) for system in (LORENZ, ROSSLER)])
    )
    assert [each.event.split()[0] for each in estimates if each.event] == ["Locked", "Lost", "Locked"]
    assert coefficients_of(identifier.result()).keys() == ROSSLER.coefficients.keys()


def test_a_live_source_that_shows_nothing_stops_by_itself():
    result = labsync.identify(Emulator("chua", R=2100), session=False)
    assert result.verdict == "failed" and result.samples < 100_000


def test_a_step_names_the_component_even_a_known_one():
    source = Emulator("chua", step=f"R:-2%@{100 * 338e-6}")
    identifier = labsync.Identifier(source.info, model="chua", known={"R": 1800})
    events = [
        each.event for _ in range(2) for each in identifier.update(source.read()) if "Step" in each.event
    ]
    assert len(events) == 1 and events[0].startswith("Step: R went from 1.8 kohm to 1.76")


def test_a_model_that_misses_sees_no_step_in_a_steady_circuit():
    source, held = Emulator("chua", R=1805), labsync.Model.load("chua").parameters
    estimates = []
    result = labsync.identify(
        source, model="chua", known=held, samples=16_000, session=False, on_estimate=estimates.append
    )
    assert estimates and not any("Step" in each.event for each in estimates)
    assert "drift" not in result.reason_codes


def test_a_long_run_keeps_up_with_a_slow_drift():
    rate, slope = 50 / 6, 2e-7
    source = Emulator("paper-rossler", rate=rate, drift=f"b33:{slope}", block=20_000)
    identifier, estimates = labsync.Identifier(source.info), []
    while identifier.samples < 1_200_000:
        estimates += identifier.update(source.read())
    assert identifier.estimate == estimates[-1] and estimates[-1].position < identifier.samples
    terms = [(e.position, next(t for t in e.equations["x3"] if t.term == "x3")) for e in estimates[-15:]]
    scores = [(term.coefficient + 10 - slope * position / rate) / term.stderr for position, term in terms]
    assert np.sqrt(np.mean(np.square(scores))) < 1.7


def test_running_estimates_allow_for_ac_coupling():
    source = Emulator("chua", ac=20)
    identifier = labsync.Identifier(source.info, model="chua", known={"R": 1800})
    while identifier.samples < 12_000:
        identifier.update(source.read())
    terms = {term.term: term.coefficient for term in identifier.estimate.equations["v1"]}
    assert terms["v2"] == pytest.approx(1 / (1800 * 10e-9), rel=0.002)
