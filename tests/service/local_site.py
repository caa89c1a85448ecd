"""The guarded API in this process, with a worker that runs only when a test says so."""

from fastapi import FastAPI
from fastapi.testclient import TestClient

from arealis.service import accounts, jobs
from arealis.service.app import create_api
from arealis.service.guard import guard_site
from arealis.service.settings import Settings
from arealis.service.storage import files_under
from arealis_worker.run import Run
from tests.servers import PASSWORD


class Site:
    def __init__(self, home, **settings):
        defaults = {name: field.get_default() for name, field in Settings.model_fields.items()}
        self.api = create_api(Settings(**defaults | {"home": home} | settings))
        self.store = self.api.state.store
        self.store.migrate()
        self.root = FastAPI(openapi_url=None)
        self.root.mount("/api/v1", self.api)
        guard_site(self.root, self.api)
        self.client = self.visitor()

    def visitor(self, url="http://127.0.0.1", address="127.0.0.1"):
        return TestClient(self.root, f"{url}/api/v1", headers={"Origin": url}, client=(address, 1))

    def member(self, name, admin=False):
        with self.store.transaction() as session:
            accounts.add_user(session, "test", name, PASSWORD, admin)
        client = self.visitor()
        client.post("/session", json={"name": name, "password": PASSWORD}).raise_for_status()
        return client

    def claim(self):
        return jobs.claim_next(self.store, "a worker")

    def work(self, fit=None, asked_to_stop=lambda: False):
        Run(self.store, fit or self.claim(), asked_to_stop).carry_out()

    def files(self):
        return files_under(self.store.settings.home / "files")
