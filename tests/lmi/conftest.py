import pytest

from mukit.lmi import _sdp


@pytest.fixture
def tamper(monkeypatch):
    """Passes each answer of the solver, and its problem, through a function."""
    solve = _sdp.solve

    def install(change):
        monkeypatch.setattr(_sdp, "solve", lambda p, *args: change(p, solve(p, *args)))

    return install
