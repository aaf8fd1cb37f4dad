from collections import Counter
from itertools import groupby

import numpy as np
import pytest

from decentcomm import load
from decentcomm.report.content import directory, flows, slider
from decentcomm.report.page import build_page
from tests.report.pages import CHROMIUM, HOSTILE, RING, SPAMMER, chromium, data_of
from tests.report.planted import write_report

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")
expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched.new_context(reduced_motion="reduce")  # one for each page would be slow


@pytest.fixture
def visit(browser):
    """Opens reports, and fails the test after any console message, error, dialog or request."""
    page, opened, trouble = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url in opened or trouble.append(request))

    def visit(folder, width=1280):
        opened.append((folder / "report.html").as_uri())
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(opened[-1])
        expect(page.locator("#rounds svg")).to_be_visible()
        return page

    yield visit
    page.close()
    assert not trouble


def drawings(page):
    return page.locator("canvas").evaluate_all("all => all.map(each => each.toDataURL())")


def test_the_slider_moves_through_time(visit, blocks):
    page = visit(blocks)
    expect(page.locator("#now")).to_contain_text("interval 6 of 6")
    expect(page.locator("#moment")).to_contain_text(SPAMMER)
    last = drawings(page)
    page.locator("#slider").press("Home")
    expect(page.locator("#now")).to_contain_text("interval 1 of 6")
    expect(page.locator("#moment")).to_contain_text("No node is flagged")
    assert not set(drawings(page)) & set(last)
    page.locator("#play").click()
    expect(page.locator("#now")).not_to_contain_text("interval 1 of 6")
    page.set_viewport_size({"width": 360, "height": 800})  # as when a phone is turned upright
    page.evaluate("new Promise(requestAnimationFrame)")
    assert page.locator("#slider").bounding_box()["width"] > 200


def test_search_finds_names_and_reasons_and_opens_a_history(visit, blocks):
    page, run = visit(blocks), load(blocks)
    names = page.locator("#anomaly-table .names .name")
    reason = run[3].reasons[run.nodes.index(SPAMMER)].split(":")[0]
    for query, found in [("B1", ["b1", "b10", "b11"]), ("nobody", []), (reason, [SPAMMER])]:
        page.fill("#search", query)
        expect(names).to_have_text(found)
    expect(page.locator("#anomaly-table")).to_contain_text(reason)
    expect(page.locator(".detail svg")).to_be_visible()
    expect(page.locator(".detail .log")).to_contain_text("Flagged, score")
    assert page.locator("img").count() == 0


def test_a_node_on_the_map_tells_its_name_and_history(visit, blocks):
    page = visit(blocks)
    data = data_of(page.content())
    place = data["followed"].index(data["names"].index(SPAMMER))
    side = page.locator("#map").bounding_box()["width"]
    x, y = (side * each / 1000 for each in data["frames"][-1]["places"][2 * place :][:2])
    page.locator("#map").click(position={"x": x, "y": y})
    expect(page.locator("#chosen .heading h3")).to_have_text(SPAMMER)
    page.locator("#map").hover(position={"x": x + 1, "y": y})
    expect(page.locator("#tip")).to_contain_text(SPAMMER)


@pytest.mark.parametrize(
    "kind",
    [
        "blocks",
        "single",
        "bipartite",
        "edge_model",
        "unconverged",
        "crowded",
        "long",
        "first_release",
    ],
)
def test_every_kind_of_run_fits_a_phone(visit, request, kind):
    page = visit(request.getfixturevalue(kind), width=360)
    for suspect in page.locator("#anomaly-table [aria-expanded]").all()[:1]:
        suspect.click()
        expect(page.locator(".detail .fired").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    shown = page.locator("main").inner_html()
    assert "NaN" not in shown
    assert "undefined" not in shown
    assert ("Expected" in shown) == (kind == "edge_model")
    assert page.locator("#changes").is_visible() == (kind not in ("single", "first_release"))


def test_the_page_says_what_it_leaves_out(visit, blocks, tmp_path, monkeypatch):
    monkeypatch.setattr(slider, "_MOST_DRAWN", 10)
    monkeypatch.setattr(slider, "_MOST_FRAMES", 3)
    monkeypatch.setattr(flows, "_MOST_LANES", 2)
    (tmp_path / "report.html").write_text(build_page(load(blocks), "it is lost"), encoding="utf-8")
    page = visit(tmp_path)
    said = page.locator("main").inner_text()
    assert "Of 36 nodes, 10 are shown" in said
    assert "stops at 3 of the 6 intervals" in said
    assert "No edges are drawn, since it is lost." in said
    assert "Of 3 communities, these are the largest." in said
    page.fill("#search", SPAMMER)
    expect(page.locator(".detail")).to_contain_text("Its ties are not shown, since it is lost.")


def test_any_node_is_found_with_its_moves_and_flags(visit, crowd, crowded):
    page = visit(crowded)
    main = np.array([interval.community for interval in crowd]).T
    flags = np.array([interval.anomaly for interval in crowd]).T
    is_followed = np.isin(range(len(main)), data_of(page.content())["followed"])
    has_moved = (main[:, 0] >= 0) & (main[:, 0] != main[:, -1])
    kinds = (has_moved & flags.any(axis=1), has_moved & ~flags.any(axis=1), main[:, 0] < 0)
    for node in (np.flatnonzero(kind & ~is_followed)[-1] for kind in kinds):
        expected, before = [], -1
        for index, label in enumerate(main[node]):
            if label != before:
                words = f"from C{before} to C{label}" if before >= 0 else f"in C{label}"
                expected.append((crowd[index].time, words))
            if flags[node, index] and not (index and flags[node, index - 1]):
                spell = len(list(next(groupby(flags[node, index:]))[1]))
                worst = max(crowd[index : index + spell], key=lambda each: each.score[node])
                expected.append((crowd[index].time, worst.reasons[node]))
            before = label
        page.fill("#search", crowd.nodes[node].upper())
        told = page.locator("#anomaly-table .log tbody tr").all_text_contents()
        for line, (time, words) in zip(told, expected, strict=True):
            assert line.startswith(time)
            assert words in line


def test_the_table_leads_with_the_large_communities_and_on_to_their_nodes(visit, crowd, crowded):
    page, table = visit(crowded), crowd[-1].communities
    order = np.argsort(-table["size"], kind="stable")
    for row, k in zip(page.locator("#community-table tbody tr").all(), order[:12], strict=True):
        name, size, cohesion, *_, core = row.locator("td").all_text_contents()
        assert (name.split()[0], size) == (f"C{table['community'][k]}", f"{table['size'][k]:,}")
        assert int(cohesion[:-1]) == pytest.approx(100 * table["cohesion"][k], abs=0.6)
        assert core.split(", ") == [crowd.nodes[node] for node in table["core"][k]]
    small = table["community"][order[-20]]
    page.fill("#community-search", f"c{small}")
    members = page.locator("#community-table .detail p .name")
    expected = [crowd.nodes[node] for node in np.flatnonzero(crowd[-1].community == small)]
    assert sorted(members.all_text_contents()) == sorted(expected)
    name = members.last.text_content()
    members.last.click()
    expect(page.locator("#search")).to_have_value(name)
    expect(page.locator("#anomaly-table .log")).to_be_in_viewport()
    page.locator("#anomaly-table .tag").first.click()
    expect(page.locator("#community-table .detail")).to_be_in_viewport()


def test_the_flow_diagram_marks_or_counts_every_event(visit, crowd, crowded):
    page = visit(crowded)
    lanes = {int(tag[1:]) for tag in page.locator("#flows .lane text").all_text_contents()}
    events = [event for interval in crowd for event in interval.events(None)]
    marked = Counter(each.event for each in events if each.community in lanes)
    assert {"split", "merged", "died"} <= set(marked)
    assert {kind: page.locator(f"#flows .{kind}").count() for kind in marked} == marked
    counted = page.locator("#flows .others + text").all_text_contents()
    assert sum(map(int, counted)) == len(events) - marked.total()


def test_hostile_names_are_found_and_stay_text(visit, blocks):
    page = visit(blocks)
    for name in HOSTILE[:3]:
        page.fill("#search", name)
        expect(page.locator("#anomaly-table .names .name")).to_have_text([name])
    page.locator("#anomaly-table .tag").first.click()
    expect(page.locator("#community-table .detail")).to_contain_text(HOSTILE[1])
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_a_source_and_a_target_of_one_name_are_both_found(visit, bipartite):
    page = visit(bipartite)
    page.fill("#search", "b7")
    expect(page.locator("#anomaly-table td.names")).to_have_text(["b7", "b7 target"])


def test_a_history_says_when_moves_are_thinned(visit, crowd, tmp_path, monkeypatch):
    monkeypatch.setattr(directory, "_MOST_MOVES", 0)
    page = visit(write_report(crowd, tmp_path))
    page.fill("#search", crowd.nodes[0])
    expect(page.locator(".detail")).to_contain_text("Moves are noted at 2 of the 10 intervals.")


def test_a_change_is_listed_and_marked_and_leads_to_its_interval(visit, suspects):
    page, words = visit(suspects), load(suspects)[-1].metrics["change"]
    assert "merged" in words
    expect(page.locator("#change-table tbody tr").last).to_contain_text(f"8{words}")
    for chart in ("#change-scores", "#flows", "#modularity"):
        expect(page.locator(f"{chart} .change").last).to_be_visible()
    page.locator("#slider").press("Home")
    expect(page.locator("#moment")).not_to_contain_text(words)
    page.locator("#change-marks button").last.press("Enter")
    expect(page.locator("#now")).to_contain_text("interval 8 of 8")
    expect(page.locator("#moment")).to_contain_text(words)


def test_suspects_are_ranked_by_the_chosen_kind(visit, crowd, crowded):
    page = visit(crowded)
    tops = np.fmax.reduce([interval.judged().signs()["victim"] for interval in crowd])
    page.get_by_role("button", name=f"victim {np.count_nonzero(tops > 1):,}").click()
    expect(page.locator("#kind-meaning")).to_contain_text("A victim gets")
    shown = page.locator("#anomaly-table .names .name").all_text_contents()
    scores = [tops[crowd.nodes.index(name)] for name in shown]
    assert scores == pytest.approx(np.sort(tops[tops > 1])[::-1][:12], rel=0.005)


def test_a_ring_shows_its_new_ties_apart_from_the_earlier(visit, suspects):
    page, run = visit(suspects), load(suspects)
    page.locator("#kinds button", has_text="ring").click()
    page.locator("#anomaly-table [aria-expanded]", has_text="n42").click()
    expect(page.locator(".detail .fired text")).to_contain_text(["ring"])
    sent, expected = page.locator(".detail [data-side=sent]"), []
    for name in set(RING) - {"n42"}:
        community = run[5].community[run.nodes.index(name)]
        expected.append(f"C{community} {name[:39]}".replace("\u202e", "\ufffd"))
    told = [line.rstrip("…") for line in sent.locator(".new li").all_text_contents()]
    assert sorted(told) == sorted(expected)
    expect(sent.locator(".earlier p")).to_have_text("15 as before")
    assert page.locator("img").count() == 0


def test_a_flagged_target_is_a_suspect_with_ties(visit, flooded_target):
    page = visit(flooded_target)
    page.locator("#kinds button", has_text="victim").click()
    expect(page.locator("#anomaly-table td.names")).to_have_text(["n5 target"])
    page.locator("#anomaly-table [aria-expanded]").click()
    expect(page.locator(".detail h4")).to_have_text(["It heard from 54 nodes"])
    expect(page.locator(".tie-group p")).to_have_text(["40 new", "14 as before"])


def test_flags_are_marked_on_the_slider_and_offered_where_there_are_none(visit, suspects):
    page = visit(suspects)
    flagged = [each.time for each in load(suspects) if each.anomaly.any()]
    expect(page.locator("#flag-marks button")).to_have_count(len(flagged))
    page.locator("#flag-marks button").first.click()
    expect(page.locator("#now")).to_contain_text(f"interval {flagged[0]} of")
    page.locator("#slider").press("Home")
    page.get_by_role("button", name=f"Go to the flags at time {flagged[0]}").click()
    expect(page.locator("#now")).to_contain_text(f"interval {flagged[0]} of")


def test_a_whole_row_opens_its_history_and_rows_share_a_scale(visit, suspects):
    page = visit(suspects)
    bars = page.locator("#anomaly-table .spark .alarm")
    heights = bars.evaluate_all("all => all.map(each => each.getBBox().height)")
    assert heights == sorted(heights, reverse=True)
    assert heights[-1] < 0.9 * heights[0]
    for details in (1, 0):
        page.locator("#anomaly-table td.wide").first.click()
        expect(page.locator("#anomaly-table .detail")).to_have_count(details)


def test_a_long_list_of_ties_is_counted_by_community(visit, suspects):
    page, run = visit(suspects), load(suspects)
    page.fill("#search", "n25")
    rows = [run.nodes.index(f"n{number}") for number in range(70, 120)]
    expected = [f"{n} in C{label}" for label, n in Counter(run[5].community[rows]).items()]
    lines = page.locator(".detail [data-side=sent] .new li").all_text_contents()
    assert sorted(" ".join(line.split()[:3]) for line in lines) == sorted(expected)


def test_the_policy_forbids_requests(browser, blocks):
    page = browser.new_page()
    page.goto((blocks / "report.html").as_uri())
    broken = page.evaluate(
        """new Promise(resolve => {
            addEventListener("securitypolicyviolation", event => resolve(event.effectiveDirective));
            fetch("data:,").then(() => resolve("allowed"), () => {});
        })"""
    )
    assert broken == "connect-src"
