"""Twenty readers during two running fits: python -m benchmarks.load [--seconds 30]

Starts its own server on loopback, with accounts and two workers. Each reader sends its next request as soon as the
last is answered. Exits 1 on any error, or if the 95th percentile is 300 ms or more.
"""

import argparse
import http.client
import random
import statistics
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory

from tests.servers import Server, wait_until

LIMIT_MS = 300
MOST_REQUESTS_EACH = 20_000


def read(server, paths, seed, seconds):
    """A plain client, so that the readers take little of the processor from the server."""
    rng, timings, deadline = random.Random(seed), [], time.monotonic() + seconds
    cookie = {"Cookie": f"arealis_session={server.client.cookies['arealis_session']}"}
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)
    while time.monotonic() < deadline and len(timings) < MOST_REQUESTS_EACH:
        kind = rng.choice(list(paths))
        started = time.perf_counter()
        try:
            connection.request("GET", f"/api/v1{rng.choice(paths[kind])}", headers=cookie)
            response = connection.getresponse()
            succeeded = len(response.read()) > 2 and response.status == 200
        except (OSError, http.client.HTTPException):
            succeeded = False
            connection.close()
        timings.append((kind, 1000 * (time.perf_counter() - started), succeeded))
    return timings


def start_fits(client, seconds):
    """One finished fit of the shipped example to read, and two that keep both workers busy."""
    dataset = client.post("/examples/california/dataset").json()

    def submit(**sampler):
        body = {"dataset": dataset["id"], "spec": dataset["spec"] | {"sampler": sampler}}
        return client.post("/fits", json=body).raise_for_status().json()["id"]

    done = client.wait_for(submit(target_ess=100))
    running = [submit(target_ess=100_000, max_seconds=seconds + 600) for _ in range(2)]
    stages = ("warming up", "sampling")
    wait_until(lambda: all(client.get(f"/fits/{fit}").json()["progress"]["stage"] in stages for fit in running), "fits")
    return done, running


def what_readers_ask(client, done, running):
    fit = f"/fits/{done['id']}"
    regions = [row["region"] for row in client.get(f"{fit}/regions").json()]
    return {
        "list of fits": ["/fits"],
        "progress": [f"/fits/{fit_id}" for fit_id in running],
        "risks in a period": [f"{fit}/cells?period={period}" for period in done["periods"]],
        "gradients in a period": [f"{fit}/gradients?period={period}&part=total" for period in done["periods"][:-1]],
        "risks of a region": [f"{fit}/cells?region={region}" for region in regions],
        "outliers": [f"{fit}/regions"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readers", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=30)
    options = parser.parse_args()
    with TemporaryDirectory() as home:
        server = Server(home, {"AREALIS_ACCOUNTS": "true"})
        server.command += ["--workers", "2"]
        with server, ThreadPoolExecutor(options.readers) as pool:
            done, running = start_fits(server.client, options.seconds)
            paths = what_readers_ask(server.client, done, running)
            readers = pool.map(lambda seed: read(server, paths, seed, options.seconds), range(options.readers))
            timings = [timing for reader in readers for timing in reader]
            still_running = server.client.get("/fits?status=running").json()["total"]

    by_kind = defaultdict(list)
    for kind, milliseconds, _ in timings:
        by_kind[kind].append(milliseconds)
    by_kind["all"] = [milliseconds for _, milliseconds, _ in timings]
    slowest = {kind: statistics.quantiles(values, n=20)[-1] for kind, values in by_kind.items()}
    print(f"{'request':24}{'count':>8}{'median ms':>12}{'95% ms':>10}")
    for kind, values in by_kind.items():
        print(f"{kind:24}{len(values):8}{statistics.median(values):12.0f}{slowest[kind]:10.0f}")
    errors = sum(not succeeded for _, _, succeeded in timings)
    print(f"{options.readers} readers, {errors} errors, {still_running} fits running throughout")
    return errors == 0 and still_running == 2 and slowest["all"] < LIMIT_MS


if __name__ == "__main__":
    sys.exit(not main())
