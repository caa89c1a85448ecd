import pytest
from argon2 import PasswordHasher, profiles

from arealis.service import accounts
from tests.service.local_site import Site


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def team(tmp_path, monkeypatch):
    monkeypatch.setattr(accounts, "_hasher", PasswordHasher.from_parameters(profiles.CHEAPEST))
    return Site(tmp_path, accounts=True)
