"""An analyst's whole journey through the launcher, on whichever system runs it. It is not part of the test suite.

After the launcher's first run, with .venv's Python: python -m tests.deployment.journey
"""

import io
import json
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from xml.etree import ElementTree

import geopandas as gpd
import h5py
import pandas as pd
import psutil
import xlsxwriter
from PIL import Image
from python_calamine import CalamineWorkbook

from arealis.service.storage import files_under
from tests.deployment.job_table import wait_for_checkpoint
from tests.servers import Server, environment, has_ended, wait_until
from tests.tiny_study import BRIEF, lasting, map_text, submit, table_text

WINDOWS = sys.platform == "win32"
ROOT = Path(__file__).resolve().parents[2]
PLACE = "Łódź"
# Each export must come from one of these fits at least.
SPECS = [
    {"model": "hcar", "extras": ["season"], "covariates": ["pm10"]},
    BRIEF | {"model": "svc", "covariates": ["pm10"], "varying": ["pm10"]},
    *(BRIEF | {"model": model} for model in ("var2", "time-varying", "leroux-localised", "leroux-adaptive")),
    BRIEF | {"model": "hcar", "family": "gaussian"},
    BRIEF | {"table": {"as_of": "2020-12-20"}},
]
# Run apart from us, since Windows gives Ctrl-C to all that share the console.
PRESS_CTRL_C = """
import ctypes, sys
windows = ctypes.windll.kernel32
windows.FreeConsole()
assert windows.AttachConsole(int(sys.argv[1]))
windows.SetConsoleCtrlHandler(None, True)
assert windows.GenerateConsoleCtrlEvent(0, 0)
"""


def launcher(*arguments):
    # Without `call`, cmd.exe would strip the quotes from around a path with spaces.
    return [*(["cmd", "/c", "call", ROOT / "run.cmd"] if WINDOWS else [ROOT / "run"]), *arguments]


def run(folder, *arguments, home="home"):
    env = environment(AREALIS_HOME=folder / home)
    ran = subprocess.run(launcher(*arguments), cwd=folder, env=env, stdin=subprocess.DEVNULL, capture_output=True)
    assert ran.returncode == 0, ran.stderr.decode(errors="replace")
    return ran.stdout.decode("utf-8")


def passed(what):
    print(f"ok: {what}", flush=True)


class Dashboard(Server):
    def __init__(self, home):
        super().__init__(home, {"AREALIS_CHECKPOINT_SECONDS": 0.5}, launcher())
        self.command.remove("serve")  # the launcher's default
        self.options = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {}

    def said(self, words):
        return self.log.read_text(encoding="utf-8", errors="replace").count(words)

    def _ending(self, how):
        everything = [psutil.Process(self.process.pid), *self.children()]
        how(everything)
        self.process.wait(60)
        wait_until(lambda: all(map(has_ended, everything)), "every process to end", seconds=60)

    def press_ctrl_c(self):
        if WINDOWS:
            self._ending(lambda _: subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(self.process.pid)]))
        else:
            self._ending(lambda _: self.process.send_signal(signal.SIGINT))

    def close_window(self):
        """All that shares the window dies with no chance to tidy up."""

        def kill(everything):
            for process in [process for process in everything if "--no-browser" in process.cmdline()]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

        self._ending(kill)

    def stop(self, how=None):
        if self.process and self.process.poll() is None:
            self.close_window()


def write_study(folder):
    """Two years in which one region has three times its expected count, and two spikes, in four kinds of file."""
    months = pd.period_range("2019-01", "2020-12", freq="M").astype(str)
    draws = pd.concat([pd.read_csv(io.StringIO(table_text(seed)), dtype={"region": str}) for seed in (1, 2, 3)])
    table = draws.groupby("region").head(len(months)).sort_values("region", kind="stable")
    table["month"] = [*months] * table["region"].nunique()
    table.loc[(table["region"] == "01") & (table["month"] == "2020-06"), "cases"] *= 3
    table.loc[(table["region"] == "05") & (table["month"] == "2020-10"), "cases"] *= 4
    table["expected"] = table.groupby("region")["cases"].transform("mean").round(1)
    table.loc[table["region"] == "01", "expected"] /= 3
    table = table.replace({"region": {"01": PLACE}})
    table.to_csv(folder / f"{PLACE} cases.csv", index=False)
    with xlsxwriter.Workbook(folder / f"{PLACE} cases.xlsx") as book:
        sheet = book.add_worksheet(PLACE)
        for number, row in enumerate([table.columns, *table.itertuples(index=False)]):
            sheet.write_row(number, 0, row)
    (folder / f"{PLACE}.geojson").write_text(re.sub("(Area )?01", PLACE, map_text()), encoding="utf-8")
    (folder / "parts").mkdir()
    gpd.read_file(folder / f"{PLACE}.geojson").to_file(folder / "parts" / f"{PLACE}.shp", encoding="utf-8")
    with zipfile.ZipFile(folder / f"{PLACE}.zip", "w") as archive:
        for part in (folder / "parts").iterdir():
            archive.write(part, part.name)


def try_command_line(folder):
    files = [f"{PLACE} cases.csv", f"{PLACE}.geojson"]
    assert PLACE in run(folder, "check", *files)
    passed("redirected CSV is UTF-8")
    print("Fitting. The first fit after a change to the kernels compiles them, which takes minutes.", flush=True)
    for _ in range(2):
        run(folder, "fit", *files, "--model", "car", "--chains", "2", "--max-seconds", "0.001", "--out", "résultats")
    run(folder, "export", "résultats", "map.gpkg", "draws.nc", "tables.xlsx")
    assert [len(list(folder.glob(f"résultats/*.{kind}"))) for kind in ("gpkg", "nc", "xlsx")] == [1, 1, 1]
    passed("a fit on the command line, replaced by another, and its exports")


def try_pages(dashboard):
    page = dashboard.client.get(dashboard.url).raise_for_status().text
    wanted = {"js": "javascript", "css": "text/css", "svg": "image/svg+xml"}
    links = re.findall(r'(?:src|href)="(/[^"?]+\.(js|css|svg))[?"]', page)
    assert {kind for _, kind in links} == set(wanted)
    for path, kind in links:
        assert wanted[kind] in dashboard.client.get(dashboard.url + path).raise_for_status().headers["content-type"]
    dashboard.client.get(f"{dashboard.url}/_dash-layout").raise_for_status()
    passed(f"the page and its {len(links)} scripts, styles and icons")


def upload(client, table, regions):
    files = {"table": (table.name, table.read_bytes()), "regions": (regions.name, regions.read_bytes())}
    dataset = client.post("/datasets", files=files).raise_for_status().json()["id"]
    assert PLACE in client.get(f"/datasets/{dataset}/panel?format=csv").raise_for_status().text
    return dataset


def is_whole(path):
    """Whether its own kind of reader opens it, and finds the accents where it holds names."""
    match path.suffix:
        case ".png":
            with Image.open(path) as image:
                return image.convert("L").getextrema()[0] < 128
        case ".svg":
            return len(ElementTree.parse(path).getroot()) > 1
        case ".zip":
            with zipfile.ZipFile(path) as archive:
                return any(PLACE.encode() in archive.read(name) for name in archive.namelist())
        case ".xlsx":
            book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
            return PLACE in str(book.get_sheet_by_name("cells").to_python())
        case ".gpkg":
            return PLACE in set(gpd.read_file(path, layer="map")["name"])
        case ".nc":
            with h5py.File(path) as file:
                return file["predictions/eta"][:].std() > 0
        case ".html":
            return PLACE in path.read_text(encoding="utf-8")
    return path.stat().st_size > 0


def try_exports(client, fits, folder):
    names = client.get("/openapi.json").json()["components"]["schemas"]["ExportName"]["enum"]
    refused = {}
    for name in names:
        for fit in fits:
            answer = client.get(f"/fits/{fit['id']}/exports/{name}", params={"region": PLACE, "versus": "02"})
            if not answer.is_client_error:
                break
        if answer.is_client_error:
            refused[name] = answer.text
        else:
            (folder / name).write_bytes(answer.raise_for_status().content)
            assert is_whole(folder / name), name
    assert not refused, f"Add to SPECS a fit that suits each of these: {json.dumps(refused, indent=1)}"
    tables = {table: fit["id"] for fit in fits for table in fit["tables"]}
    for table, fit in tables.items():
        assert "," in client.get(f"/fits/{fit}/{table}?format=csv").raise_for_status().text
    passed(f"all {len(names)} exports, and {len(tables)} tables")


def try_fits(dashboard, dataset):
    fits = [dashboard.wait_for(submit(dashboard.client, dataset, spec)) for spec in SPECS]
    assert [fit["status"] for fit in fits] == ["done"] * len(SPECS), json.dumps(fits)
    assert fits[0]["summary"]["converged"]
    cells = pd.DataFrame(dashboard.client.get(f"/fits/{fits[0]['id']}/cells").json())
    risk = cells.groupby("region")["rr_mean"].mean()
    assert 2.5 < risk[PLACE] < 3.5 and risk.drop(PLACE).between(0.85, 1.15).all(), risk
    passed(f"a fit converges, and finds a relative risk of {risk[PLACE]:.2f} where the truth is 3")
    return fits


def try_stopping(dashboard, dataset):
    database = f"sqlite:///{dashboard.home / 'arealis.sqlite'}"
    for stop in (dashboard.press_ctrl_c, dashboard.close_window):
        fit = submit(dashboard.client, dataset, lasting(20))
        wait_for_checkpoint(database, fit)
        stop()
        dashboard.start()
        ended = dashboard.wait_for(fit)
        assert (ended["status"], ended["attempts"]) == ("done", 1), ended
        assert dashboard.said(f"Fit {fit} resumes from its checkpoint") == 1
    passed("a fit resumes after Ctrl-C and after the server is killed, at the cost of no attempt")


def try_deleting(dashboard, datasets):
    files = dashboard.home / "files"
    running = submit(dashboard.client, datasets[0], lasting(600))
    wait_for_checkpoint(f"sqlite:///{dashboard.home / 'arealis.sqlite'}", running)
    with next(files.glob(f"datasets/{datasets[0]}/table/*")).open("rb"):  # as a backup program might
        for dataset in datasets:
            dashboard.client.delete(f"/datasets/{dataset}?with_fits=true").raise_for_status()
    wait_until(lambda: not files_under(files) + files_under(dashboard.home / "scratch"), "the files to go", seconds=90)
    passed("deleting leaves no file, though one was open and a fit was running")


def main(folder):
    write_study(folder)
    try_command_line(folder)
    dashboard = Dashboard(folder / "home")
    try:
        with dashboard:
            try_pages(dashboard)
            pairs = [(f"{PLACE} cases.csv", f"{PLACE}.geojson"), (f"{PLACE} cases.xlsx", f"{PLACE}.zip")]
            datasets = [upload(dashboard.client, folder / table, folder / regions) for table, regions in pairs]
            passed("uploads of CSV with GeoJSON, and of Excel with a shapefile")
            try_exports(dashboard.client, try_fits(dashboard, datasets[0]), folder)
            try_stopping(dashboard, datasets[0])
            run(folder, "backup", "backup.zip")
            run(folder, "restore", "backup.zip", home="restored")
            assert len(list(folder.glob("restored/files/fits/*/runs/*/summary.json"))) == len(SPECS) + 2
            passed("backup and restore")
            try_deleting(dashboard, datasets)
        assert not dashboard.said("Traceback") + dashboard.said("The worker ended")
    except BaseException:
        print(dashboard.log.read_text(encoding="utf-8", errors="replace"), file=sys.stderr)
        raise
    print(f"The whole journey passed on {sys.platform}, Python {sys.version.split()[0]}.")


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    sys.stderr.reconfigure(encoding="utf-8", errors="replace")
    workspace = Path(mkdtemp(prefix=f"Zoë of {PLACE} "))
    try:
        main(workspace)
    finally:
        shutil.rmtree(workspace, ignore_errors=True)
