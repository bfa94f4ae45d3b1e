import pytest


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("SIMRISK_TOKEN", raising=False)
