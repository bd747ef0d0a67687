"""What the search is trying can be shown while it runs."""

from labsync._api._identify import open_run


def test_the_status_says_what_the_search_is_trying(monkeypatch):
    seen = []
    with open_run("emulator:lorenz", samples=4000, model="lorenz", session=False) as run:
        tell = run._set_activity
        monkeypatch.setattr(
            run, "_set_activity", lambda text: (tell(text), seen.append(run.status().activity))
        )
        run.execute()
    assert {"trying lorenz", "testing the model"} <= set(seen) and not run.status().activity
