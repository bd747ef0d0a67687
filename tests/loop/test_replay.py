import threading

import pytest
from loop_fakes import INFO, Fingerprinter, Scripted, ramp, ramps

from labsync import LabsyncError, identify
from labsync._sessions import SessionReader, SessionWriter

SETTINGS = {"model": "chua", "known": {"R": "1k76"}, "noise": "1m,2m", "period": "20m", "pin": "a:b"}


@pytest.fixture
def live():
    return identify(Scripted(ramps(10**6), live=True), session="s.labsync", **SETTINGS)


def test_keywords_take_si_prefixes(live, estimators):
    settings = estimators[0].settings
    assert (settings.known, settings.noise, settings.period) == ({"R": 1760}, (1e-3, 2e-3), 0.02)
    assert settings.pin == ("a:b",)


@pytest.mark.parametrize(
    "wrong",
    [{"known": {"R": "big"}}, {"known": ["R"]}, {"decimation": 2.5}, {"noise": "1,x"}, {"method": "x"}],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(LabsyncError, match=next(iter(wrong))):
        identify(Scripted(ramps(1)), **wrong)


def test_a_run_that_settled_replays_with_its_settings_and_stops_at_the_same_row(live, estimators):
    replay = identify("s.labsync")
    assert (replay.reasons, replay.samples) == (live.reasons, Fingerprinter.SETTLES_AT)
    assert estimators[1].settings == estimators[0].settings
    assert estimators[1].info.channels == estimators[0].info.channels
    assert replay.notes == ("The session's stored --model, --known, --pin, --period, --noise applied.",)
    assert identify("s.labsync", options={"rows": "all"}).samples > Fingerprinter.SETTLES_AT


def test_the_session_holds_the_estimates_events_and_result(live):
    with SessionReader("s.labsync") as session:
        assert [estimate.position for estimate in session.estimates()] == list(range(100, 1201, 100))
        assert [(e.position, e.kind, e.text) for e in session.events()] == [(100, "estimate", "Locked on.")]
        assert (session.result(), session.state()) == (live.to_dict(), "finished")


def test_a_given_setting_replaces_only_its_own(live, estimators):
    identify("s.labsync", period=0.5, model="chua")
    assert (estimators[1].settings.period, estimators[1].settings.known) == (0.5, {"R": 1760})


@pytest.mark.parametrize(
    ("change", "dropped", "kept"),
    [
        ({"model": "auto"}, "known", "noise"),
        ({"channels": "b"}, "noise", "period"),
        ({"rate": 5}, "period", "pin"),
    ],
)
def test_stored_settings_that_lose_their_meaning_are_dropped_aloud(live, estimators, change, dropped, kept):
    notes = identify("s.labsync", **change).notes
    assert not getattr(estimators[1].settings, dropped) and getattr(estimators[1].settings, kept)
    assert f"--{dropped}" in notes[0] and f"--{next(iter(change))} was changed" in notes[0]


def test_following_a_session_reads_until_its_writer_ends():
    with SessionWriter("s.labsync", INFO) as log:
        log.add_block(ramp(0, 100))

        def write_the_rest(estimate):
            if estimate.position == 100:
                log.add_block(ramp(100, 50))
                threading.Thread(target=log.close).start()

        assert identify("s.labsync", follow=True, on_estimate=write_the_rest).samples == 150
