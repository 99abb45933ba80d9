"""Draws the manual's week.png and report.png. It needs the Colorado data, and Chromium on PATH."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from hydrofpv_cli.output import save_figure
from hydrofpv_cli.report import write_report
from hydrofpv_env.envs.picture import dispatch_figure
from hydrofpv_policies import compare

IMAGES = Path(__file__).parent.parent / "docs" / "images"
AUGUST, WEEK = 7, slice(168)

if __name__ == "__main__":
    comparison = compare(
        ["flat", "lagrangian-online", "lagrangian", "mpc", "pretrained", "oracle"], "colorado"
    )
    month = comparison.results["pretrained"].runs[0][AUGUST]
    week = {key: month[key][WEEK] for key in month.keys()}  # noqa: SIM118
    title = "The shipped agent on the Colorado, 1–7 August 2023"
    save_figure(dispatch_figure(comparison.scenario, week, title), IMAGES / "week.png")

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        write_report(comparison, Path(folder, "report.html"))
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-quic", "--disable-background-networking"],
        )
        page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector(".main-svg")
        page.screenshot(
            path=IMAGES / "report.png", full_page=True, clip={"x": 0, "y": 0, "width": 1280, "height": 1510}
        )
        browser.close()
