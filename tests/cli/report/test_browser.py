import os
import shutil

import pandas as pd
import pytest

from hydrofpv_cli.report import write_report
from hydrofpv_env import DataWarning
from hydrofpv_policies import compare

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def missing(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def opened(comparison, tmp_path_factory):
    """The report in headless Chromium, and a list of all that goes wrong in it."""
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        missing("Chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(comparison, path)
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 900}, offline=True)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#learning-chart .scatterlayer .trace", state="attached")
        yield page, faults
        browser.close()


@pytest.fixture
def page(opened):
    page, faults = opened
    page.select_option("#episode", index=0)
    page.select_option("#plant", index=0)
    yield page
    assert faults == []


def trace(page, panel, name):
    """The values that the viewer draws, without the last hour's repeat at its end."""
    traces = page.eval_on_selector("#hours-chart", "chart => chart.data")
    return next((each["y"][:24] for each in traces if (each["meta"], each["name"]) == (panel, name)), None)


def drawn_lines(page):
    return page.eval_on_selector_all(
        "#hours-chart .js-line", "all => all.map(line => line.getAttribute('d'))"
    )


def axis_range(page, chart, axis):
    return page.eval_on_selector(chart, f"chart => chart.layout.{axis}.range")


def test_switching_episode_redraws_the_chart_with_no_error_and_no_request(opened, page, comparison):
    before = drawn_lines(page)
    page.select_option("#episode", index=1)
    assert drawn_lines(page) != before
    assert trace(page, "price", "price") == pytest.approx(
        comparison.scenario.price[comparison.episodes[1].rows], abs=0.5
    )
    assert opened[1] == []


def test_switching_plant_shows_its_release_and_its_own_line(page, comparison):
    assert trace(page, "power", "line limit") == [4] * 24
    page.select_option("#plant", index=3)
    release_m3s = comparison.results["oracle"].runs[0][0]["release_m3"][:, 3] / 3600
    assert trace(page, "release", "oracle (hindsight)") == pytest.approx(release_m3s, abs=1e-3)
    assert trace(page, "power", "line limit") is None


def zoom_in(page):
    panel = page.locator("#hours-chart .nsewdrag").first
    ends = {"source_position": {"x": 300, "y": 40}, "target_position": {"x": 600, "y": 40}}
    panel.drag_to(panel, **ends, force=True)
    return panel


def test_a_double_click_zooms_out_to_the_episode_in_view(page):
    page.select_option("#episode", index=2)
    day = axis_range(page, "#hours-chart", "xaxis")[0][:10]
    zoom_in(page).dblclick(force=True)
    page.wait_for_selector("#hours-chart .xtick:has-text('00:00')", state="attached")
    assert axis_range(page, "#hours-chart", "xaxis")[0] == day


def test_a_zoom_outlasts_a_new_overlay_but_not_a_new_episode(page):
    whole = axis_range(page, "#hours-chart", "xaxis")
    zoom_in(page)
    zoomed = axis_range(page, "#hours-chart", "xaxis")
    assert zoomed != whole
    assert trace(page, "release", "random") is None
    page.get_by_label("random").check()
    assert len(trace(page, "release", "random")) == 24
    assert axis_range(page, "#hours-chart", "xaxis") == zoomed
    page.get_by_label("random").uncheck()
    page.select_option("#episode", index=1)
    page.select_option("#episode", index=0)
    assert axis_range(page, "#hours-chart", "xaxis") == whole


def test_huge_losses_leave_the_scales_alone(page):
    assert "below the scale" in page.locator("#leaderboard tr", has_text="random").inner_text()
    assert page.eval_on_selector("#capture-chart", "chart => chart.data[0].zmin") > -1
    assert axis_range(page, "#learning-chart", "yaxis")[0] > -1
    assert page.locator("#learning-chart .scatterlayer .trace").count() == 3


def test_only_the_oracle_is_labelled_hindsight(page):
    assert page.locator("#leaderboard tbody tr:has(.tag) .name").all_inner_texts() == ["oracle"]


def test_names_stay_text_in_the_page_and_in_the_charts(page, names):
    assert page.locator("h1").inner_text() == f"{names.site} (synthetic)"
    assert names.plant in page.locator("#plant option").all_text_contents()
    assert names.episode in page.locator("#episode option").all_text_contents()
    assert names.policy in page.locator("#leaderboard .name").all_inner_texts()
    assert names.policy in page.locator("#capture-chart").text_content()
    assert "</script><i>one</i>" in page.locator("#capture-chart").text_content()
    assert names.policy in page.locator("#learning-chart .legend").text_content()
    assert f"{names.currency}/MWh" in page.locator("#hours-chart").text_content()
    assert page.locator("img, b, svg a").count() == 0


def test_a_click_on_a_capture_opens_its_episode(page):
    cells = page.locator("#capture-chart .nsewdrag")
    cells.scroll_into_view_if_needed()
    cells.click(position={"x": cells.bounding_box()["width"] * 0.85, "y": 15}, force=True)
    page.wait_for_selector("#episode option:checked[value='2']", state="attached")
    assert page.input_value("#episode") == "2"


def test_the_viewer_draws_a_records_limits_its_daily_range_and_its_breaches(opened, cascade, names, tmp_path):
    ruled = cascade.with_plants(daily_range_m3s=0.3, release_min_m3s=[0.1] * 12 + [0.2] * 12)
    hours = ruled.hours[ruled.episodes[0].rows]
    record = pd.DataFrame({plant.name: plant.start_m3s for plant in ruled.site.plants}, hours)
    record.iloc[5, 0] = 0.05
    with pytest.warns(DataWarning):
        write_report(compare({names.policy: record, "flat": "flat"}, ruled), tmp_path / "record.html")
    page = opened[0].context.browser.new_page(offline=True)
    page.goto((tmp_path / "record.html").as_uri())
    page.wait_for_selector("#hours-chart .scatterlayer .trace", state="attached")
    assert trace(page, "release", "least release") == [0.1, 0.2, 0.2]
    assert trace(page, "release", "daily range, to") == pytest.approx([0.35, 0.35])
    assert trace(page, "release", "breach")[0] == 0.05
    assert names.plant in page.locator("#record tbody tr").first.inner_text()
    assert f"daily range of {names.policy}" in page.locator("#hours-chart").text_content()
    assert page.locator("img, b, svg a").count() == 0
    page.close()
