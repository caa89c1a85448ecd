"""The dashboard as a user meets it: by the words on the page."""

import re
import shutil
from contextlib import suppress

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

FIT_TIMEOUT = 300_000  # only ends a test that would hang
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]
_NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"

# A point of the screen at which the region is on top: the middle of its box may lie in another.
_POINT_IN_REGION = """(shape) => {
  shape.closest("svg").scrollIntoView({ block: "nearest" });
  const box = shape.getBoundingClientRect();
  for (const down of [0.5, 0.35, 0.65, 0.2, 0.8]) for (const across of [0.5, 0.35, 0.65, 0.2, 0.8]) {
    const point = [Math.round(box.x + across * box.width), Math.round(box.y + down * box.height)];
    if (document.elementFromPoint(...point) === shape) return point;
  }
}"""

# The page itself if it scrolls sideways, and any cell that is cut off. Only previews of users' tables may scroll.
_OUT_OF_SIGHT = """() => [
  ...(document.documentElement.scrollWidth > innerWidth + 1 ? ["the page"] : []),
  ...[...document.querySelectorAll(".table:not(.scrolls) td")]
    .filter((cell) => cell.getBoundingClientRect().right > cell.closest(".table").getBoundingClientRect().right + 1)
    .map((cell) => cell.textContent),
]"""


def launch_options():
    """The system's Chromium, or else Playwright's own."""
    found = filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser")))
    return {"executable_path": next(found, None), "args": _OFFLINE}


def launch(playwright):
    return playwright.chromium.launch(**launch_options())


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(_NUMBER, text.replace("95% interval", ""))]


class Driver:
    """One browser tab, which notes every console error and every request to another host."""

    def __init__(self, context, url):
        self.url, self.page, self.faults, self.requests = url, context.new_page(), [], []
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def problems(self):
        return self.faults + [url for url in self.requests if not url.startswith((self.url + "/", "data:", "blob:"))]

    def expect_refusal(self, status):
        """The browser itself logs any answer of 400 or more."""
        (logged,) = [fault for fault in self.faults if f"responded with a status of {status}" in fault]
        self.faults.remove(logged)

    def open(self, address):
        self.page.goto(address if address.startswith("http") else self.url + address)
        self.settle()

    def settle(self):
        self.page.wait_for_function(
            """document.querySelector("h1") && !document.querySelector("[aria-busy=true]")
               && [...document.querySelectorAll(".map-host")].every((host) => host.firstChild)"""
        )

    def click(self, name, role="link"):
        self.page.get_by_role(role, name=name, exact=True).first.click()
        self.settle()

    def press(self, name):
        self.click(name, "button")

    def unfold(self, title):
        self.page.locator("summary", has_text=title).click()

    def _after_change(self, change):
        before = self.page.url
        change()
        self.page.wait_for_function("(before) => location.href !== before", arg=before)
        self.settle()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).focus()
        self.page.keyboard.press("ArrowDown")
        self._after_change(self.page.get_by_role("option", name=re.compile(option)).first.click)
        self.page.keyboard.press("Escape")

    def enter(self, label, value):
        field = self.page.get_by_label(label, exact=True)
        field.fill(str(value))
        self._after_change(field.blur)

    def upload(self, table, regions):
        self.page.locator("input[name=table]").set_input_files(table)
        self.page.locator("input[name=regions]").set_input_files(regions)
        self.page.get_by_role("button", name="Upload and check").click()

    def wait_for_results(self):
        self.page.get_by_role("link", name="Findings", exact=True).wait_for(timeout=FIT_TIMEOUT)
        self.page.get_by_role("link", name="Download report").wait_for(timeout=FIT_TIMEOUT)
        self.settle()
        return re.search(r"/fits/(\w+)", self.page.url)[1]

    def shape(self, region):
        return self.page.locator(f'.map-host path[data-region="{region}"]').first

    def hover(self, region):
        """The lines of the region's label."""
        self.page.mouse.move(*self.shape(region).evaluate(_POINT_IN_REGION))
        return self.page.locator(".map-tip:visible").inner_text().splitlines()

    def click_region(self, region):
        self._after_change(lambda: self.page.mouse.click(*self.shape(region).evaluate(_POINT_IN_REGION)))

    def slide_to(self, position, label):
        self.page.get_by_role("slider", name="Period").fill(str(position))
        expect(self.page.locator(".map-subtitle").first).to_have_text(label)

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def download(self, name):
        with self.page.expect_download() as download:
            self.page.get_by_role("link", name=name).first.click()
        return download.value

    def check_layout(self):
        """On a phone, a tablet either way up, and a laptop."""
        size = self.page.viewport_size
        for width in (390, 834, 1024, 1366):
            self.page.set_viewport_size({"width": width, "height": 900})
            with suppress(PlaywrightTimeout):  # charts take a moment to follow
                self.page.wait_for_function(f"!({_OUT_OF_SIGHT})().length", timeout=3000)
            assert self.page.evaluate(_OUT_OF_SIGHT) == [], f"{self.page.url} at {width} px"
        self.page.set_viewport_size(size)

    def check_accessibility(self):
        """Only the violations are fetched: passing axe's whole answer to Python takes longer than its checks."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        violations = self.page.evaluate("axe.run({resultTypes: ['violations']}).then((found) => found.violations)")
        serious = {
            violation["id"]: [node["html"][:200] for node in violation["nodes"][:3]]
            for violation in violations
            if violation["impact"] in ("serious", "critical")
        }
        assert not serious, f"{self.page.url}: {serious}"
