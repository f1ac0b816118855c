from dataclasses import replace
from itertools import combinations

import pytest

from darp_env import DarpEnv, Disruptions, run_day, save_run
from darp_env.drawing.symbols import amount
from darp_env.views.run_page import write_run_page
from tests.days import street, trip, van
from tests.episodes import finish
from tests.outside import SHARED, needs_shared
from tests.views.browser import chromium, opened
from tests.views.samples import LATE_DAY, street_locations


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def vienna(tmp_path_factory):
    """A whole disrupted day: its summary and its report."""
    run = run_day(seed=100_000, search="fast", disruptions=Disruptions(breakdown_rate=0.02))
    folder = tmp_path_factory.mktemp("vienna")
    save_run(run, folder)
    return run.summary, write_run_page(folder)


def report_of(day, folder):
    env = DarpEnv(day=day, search="fast")
    env.reset(seed=0)
    save_run(finish(env).run, folder)
    return write_run_page(folder)


def rows_of(page, selector):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"{selector} tr", cells)


def boxes_of(page, selector):
    boxes = "all => all.map(element => element.getBoundingClientRect().toJSON())"
    return page.eval_on_selector_all(selector, boxes)


@pytest.mark.parametrize("mapped", [True, False])
def test_choosing_a_late_request_tells_its_story(browser, tmp_path, mapped):
    day = LATE_DAY.day(street_locations() if mapped else None)
    with opened(browser, report_of(day, tmp_path)) as page:
        assert page.locator("#map").count() == mapped
        assert rows_of(page, "#late-requests tbody") == [["1", "0", "00:35", "17"]]
        zones = [["west", "15", "", "15"], ["east", "", "2", "2"]] * mapped
        assert rows_of(page, "#by-zone tbody") == [["all", "15", "2", "17"], *zones]
        assert page.locator(".lane > span:last-child").last.inner_text() == "37"

        page.click("#late-requests button")
        assert page.locator("#story dd").all_inner_texts() == [
            "00:12",
            "40\nwindow 00:30\u201300:35, began 00:50, 15 min late",
            "45\nwindow 00:00\u201300:58, began 01:00, 2 min late",
            "0; at 00:35: driving empty to 40",
        ]
        assert [doing for _, doing in rows_of(page, "#story")] == [
            *("pickup of 0 at 10", "driving loaded to 20", "delivery of 0 at 20"),
            *("driving empty to 40", "pickup of 1 at 40"),
            *("driving loaded to 45", "delivery of 1 at 45"),
        ]
        assert page.inner_text("#clock") == "00:35"
        assert page.locator(".lane.chosen").count() == 1


def test_the_slider_moves_the_vehicle_and_the_counts(browser, tmp_path):
    with opened(browser, report_of(LATE_DAY.day(street_locations()), tmp_path)) as page:
        seen = {}
        for minute in (11, 30, 40, 50, 120):
            page.fill("#time", str(minute))
            counts = (page.inner_text(f"#count-{name}") for name in ("SOON", "OVERDUE", "EMPTY"))
            places = page.eval_on_selector_all(
                "#vehicles polygon", "all => all.map(mark => mark.getCTM().e)"
            )
            seen[minute] = "".join(counts), page.inner_text("#so-far"), places
    assert [shown[:2] for shown in seen.values()] == [
        *(("000", "0 min"), ("101", "0 min"), ("011", "0 min")),
        *(("000", "15 min"), ("000", "37 min")),
    ]
    (setting_off,), (halfway,), (there,) = (seen[minute][2] for minute in (30, 40, 50))
    assert setting_off < there
    assert halfway == pytest.approx((setting_off + there) / 2, abs=0.1)


def test_the_page_opens_on_a_busy_moment(browser, tmp_path):
    """One call comes at minute 10, and two at 100, both due at once."""
    trips = [trip(5, 10, (call, call + 10), call=call) for call in (10, 100, 100)]
    with opened(
        browser, report_of(street([van()], trips).day(street_locations()), tmp_path)
    ) as page:
        assert (page.inner_text("#clock"), page.inner_text("#count-SOON")) == ("01:40", "2")


def test_play_runs_to_the_end_and_a_click_on_a_late_bar_chooses(browser, tmp_path):
    with opened(browser, report_of(LATE_DAY.day(street_locations()), tmp_path)) as page:
        page.fill("#time", "90")
        page.select_option("#speed", "60")
        page.click("#play")
        page.locator("#clock", has_text="02:00").wait_for()
        assert page.inner_text("#play") == "Play"
        lane = page.locator(".lane svg")
        lane.click(position={"x": lane.bounding_box()["width"] * 40 / 120, "y": 16})
        assert page.locator("#story h3").first.inner_text() == "Request 1"


def test_users_text_stays_text(browser, tmp_path):
    text = "</script><img src=x>'\"&amp;{0}<!--"
    day = LATE_DAY.day(street_locations(lambda _: text, lambda _: text))
    day = replace(
        day,
        city=text,
        requests=replace(day.requests, id=("0", text)),
        vehicles=replace(day.vehicles, id=(text,)),
    )
    with opened(browser, report_of(day, tmp_path / "R&amp;D")) as page:
        page.click("#late-requests button")
        assert page.locator("img").count() == 0
        assert page.title() == "Run R&amp;D"
        for part in ("header", "#late-requests", "#story", "#timeline", "#by-zone", "#vehicles"):
            assert text in page.text_content(part)


def test_a_day_with_no_requests(browser, tmp_path):
    with opened(browser, report_of(street([van()], []).day(street_locations()), tmp_path)) as page:
        assert "No request was late." in page.inner_text("main")
        assert page.inner_text("#count-WAITING") == "1"


def test_a_vienna_day_is_small_and_agrees_with_its_summary(browser, vienna):
    summary, report = vienna
    assert report.stat().st_size < 5_000_000
    assert summary["rescues"] > 0
    with opened(browser, report) as page:
        assert page.locator("#vehicles polygon").count() == summary["vehicles"]
        assert "Stadt Wien, data.wien.gv.at (CC BY 4.0)" in page.inner_text("main")
        assert page.locator(".lane svg").count() == summary["vehicles"]
        late = page.locator("#late-requests button")
        assert late.count() == round(summary["late_share"] * summary["requests"])
        late.evaluate_all("all => all.filter((_, i) => i % 10 == 0).forEach(b => b.click())")
        assert rows_of(page, "#by-zone tbody")[0][-1] == amount(summary["lateness"])
        page.fill("#time", page.get_attribute("#time", "max"))
        assert page.inner_text("#so-far") == f"{amount(summary['total_lateness'])} min"


@pytest.mark.parametrize("width", [1280, 400])
def test_no_labels_overlap_and_nothing_sticks_out(browser, vienna, width):
    with opened(browser, vienna[1], width) as page:
        page.locator("#late-requests button").first.click()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for labels in ("#map text", ".axis span", ".legend li", "#controls > *", "section"):
            boxes = boxes_of(page, labels)
            assert len(boxes) > 1
            for a, b in combinations(boxes, 2):
                wide = min(a["right"], b["right"]) - max(a["left"], b["left"])
                high = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
                assert min(wide, high) < 1, labels


@needs_shared
def test_a_real_day_without_coordinates_gets_all_but_the_map(browser, tmp_path):
    with opened(browser, report_of(SHARED / "days" / "wuppertal", tmp_path)) as page:
        headings = page.locator("h2").all_inner_texts()
        assert headings == ["Late requests", "Vehicles", "Lateness by hour and zone"]
        assert page.locator(".lane svg").count() == 7
