"""Host, Origin and address. These requests are made within this process; none touches a network."""

import pytest

from tests.servers import PASSWORD
from tests.service.local_site import Site


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost:8050", 200), ("[::1]:8050", 200), ("rebound.test", 403), ("127.0.0.1.test", 403), ("[", 403)],
)
def test_without_accounts_only_this_machines_names_are_served(site, host, status):
    del site.client.headers["Origin"]
    assert site.client.get("/fits", headers={"Host": host}).status_code == status


def test_without_accounts_another_machine_is_refused_whatever_host_it_names(site):
    assert site.visitor(address="another-machine").get("/fits").status_code == 403


@pytest.mark.parametrize("origin", ["https://elsewhere.test", "http://127.0.0.1:9999", "null"])
def test_another_sites_page_can_change_nothing(site, origin):
    assert site.client.post("/examples/california/dataset", headers={"Origin": origin}).status_code == 403
    assert site.files() == []


def test_with_accounts_the_public_name_is_served_and_no_other(tmp_path):
    site = Site(tmp_path, accounts=True, public_url="https://arealis.test")
    assert site.visitor("https://arealis.test", "another-machine").get("/health").is_success
    assert site.visitor("https://elsewhere.test", "another-machine").get("/health").status_code == 403


def test_a_change_made_with_the_cookie_needs_the_sites_own_origin(team):
    client, token = team.member("analyst"), {"name": "script"}
    assert client.post("/tokens", json=token, headers={"Origin": "https://elsewhere.test"}).status_code == 403
    forged = {"json": {"name": "analyst", "password": PASSWORD}, "headers": {"Origin": "https://elsewhere.test"}}
    assert team.visitor().post("/session", **forged).status_code == 403
    del client.headers["Origin"]
    assert client.post("/tokens", json=token).status_code == 403
    assert client.get("/tokens").json()["total"] == 0


def test_an_anonymous_visitor_is_sent_to_sign_in_and_back_only_to_this_site(team):
    page = team.client.get(
        "http://127.0.0.1//elsewhere.test?a=1", headers={"Accept": "text/html"}, follow_redirects=False
    )
    assert (page.status_code, page.headers["location"]) == (303, "/sign-in?next=/elsewhere.test%3Fa%3D1")


def test_answers_are_not_cached_or_sniffed(site):
    headers = site.client.get("/fits").headers
    assert (headers["cache-control"], headers["x-content-type-options"]) == ("no-store", "nosniff")


def test_readiness_names_the_part_that_is_down(tmp_path):
    (tmp_path / "a file").touch()
    response = Site(tmp_path, storage_url=str(tmp_path / "a file" / "files")).client.get("/ready")
    assert response.status_code == 503
    assert response.json() == {"ready": False, "database": True, "broker": True, "storage": False, "workers": 0}


def test_an_unexpected_failure_has_the_one_error_shape_and_is_logged(site, monkeypatch, caplog):
    monkeypatch.setattr(site.store, "transaction", lambda: 1 / 0)
    response = site.client.get("/fits")
    assert (response.status_code, response.json()["error"]["code"]) == (500, "internal")
    assert "ZeroDivisionError" in caplog.text
