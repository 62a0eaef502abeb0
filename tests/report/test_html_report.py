import dataclasses
import re

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from real_units import STAGED, THREE, mixed_station
from scipy.spatial.distance import pdist

import pandapower_dtr as dtr
from pandapower_dtr.report import _history
from pandapower_dtr.report._bus_positions import bus_positions

NAME = "</script><img src=x onerror=alert(1)>\"'&amp;<!--"
YEAR = pd.date_range("2025-01-01", periods=35_040, freq="15min", tz="Europe/Berlin")
PHONE = {"width": 390, "height": 844}
SPIKE = YEAR.get_loc(pd.Timestamp("2025-07-14 17:15", tz="Europe/Berlin"))


def radial_net(transformers=3):
    """Without coordinates. Transformer i is loaded to 100 - 10 i percent."""
    net = pp.create_empty_network(name=NAME)
    pp.create_ext_grid(net, high := pp.create_bus(net, 110, name=NAME))
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    for number in range(transformers):
        low, name = pp.create_bus(net, 20), f"T{number}" if number else NAME
        pp.create_transformer_from_parameters(net, high, low, 10, 110, 20, 0.3, 10, 0, 0, name=name)
        pp.create_load(net, low, 10 - number)
    return net


@pytest.fixture(scope="module")
def day():
    net = radial_net()
    dtr.add_thermal_model(net, [0, 1, 2], "ONAF", dtr.Limits(hot_spot_c=95))
    with pytest.warns(dtr.StudyWarning, match="exceeded"):
        return dtr.dispatch(net, {}, pd.Series(20.0, YEAR[:4]), "str", losses=False)


@pytest.fixture(scope="module")
def year(day):
    """The first step all year, but for one quarter of an hour at 137.5 °C and one at 41 °C."""

    def held(table):
        return table.iloc[np.zeros(len(YEAR), int)].set_axis(YEAR)

    tables = {key: held(table) for key, table in day.tables.items()}
    tables["trafo", "hot_spot_peak_c"].iloc[[SPIKE, SPIKE + 1], 0] = [137.5, 41]
    return dataclasses.replace(day, tables=tables, steps=held(day.steps), notes=(NAME,))


@pytest.fixture
def open_report(browser, tmp_path):
    """Each test also fails on any request, console message, script error or dialog."""
    page = browser.new_page(offline=True, timezone_id="Asia/Tokyo")
    path, events = tmp_path / "report.html", []
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(str(happened)))

    def opened(results, **options):
        page.goto(dtr.write_report(results, path, **options).as_uri())
        return page

    yield opened
    page.close()
    assert events == []


def drawn_range(page):
    """The lowest and highest hot spot on the screen, read off the chart's own axis."""
    chart = page.locator("#chart-hot_spot_peak_c")
    box = chart.locator("path.series").evaluate("p => [p.getBBox().y, p.getBBox().height]")
    ticks = chart.locator("text.value").evaluate_all(
        "all => all.map(t => [t.getAttribute('y') - 4, +t.textContent])"
    )
    return np.polyval(np.polyfit(*np.array(ticks).T, 1), [sum(box), box[0]])


@pytest.mark.slow
def test_no_zoom_hides_one_step_in_a_year(open_report, year):
    page = open_report(year)
    assert page.inner_text("#period") == "2025-01-01 00:00 to 2026-01-01 00:00"
    assert drawn_range(page) == pytest.approx([41, 137.5], abs=0.2)
    page.click("text=Peak day")
    assert page.inner_text("#period") == "2025-07-14 05:15 to 2025-07-15 05:15"
    for _ in range(9):
        assert drawn_range(page) == pytest.approx([41, 137.5], abs=0.2)
        assert "137.5" in page.text_content("#chart-hot_spot_peak_c .readout")
        page.dispatch_event("[data-action=out]", "click")


def test_dragging_zooms_and_a_name_leads_to_its_chart(open_report, year):
    page = open_report(year)
    chart = page.locator("#chart-hot_spot_peak_c svg")
    chart.hover(position={"x": 100, "y": 80})
    page.mouse.down()
    chart.hover(position={"x": 300, "y": 80})
    page.mouse.up()
    assert re.fullmatch(
        r"2025-01-\d\d .* to 2025-03-.*|2025-01.*2025-04.*", page.inner_text("#period")
    )
    assert drawn_range(page) == pytest.approx([98, 98], abs=0.2)
    chart.dblclick()
    assert page.inner_text("#period").endswith("2026-01-01 00:00")
    page.locator("#transformers >> text=T2 (trafo 2)").first.click()
    steady_c = 20 + 52 * ((1 + 6 * 0.8**2) / 7) ** 0.8 + 26 * 0.8**1.3
    assert drawn_range(page) == pytest.approx([steady_c] * 2, abs=0.2)


def test_a_comparison_with_a_fleet_shows_names_as_text(open_report, day):
    names = [NAME, "B", "broken"]
    table = pd.DataFrame({"name": names, "preset": "ONAF"})
    loads = pd.DataFrame(dict(zip(names, [0.5, 1.0, np.nan], strict=True)), YEAR[:8])
    with pytest.warns(dtr.StudyWarning):
        fleet = dtr.screen_fleet(table, loads, 20, workers=1)
    cheaper = dataclasses.replace(day, steps=day.steps.assign(cost=0.9 * day.steps.cost))
    page = open_report({NAME: day, "dtr_plus": cheaper}, fleet=fleet)
    assert page.title() == page.inner_text("h1") == NAME
    assert page.locator("img").count() == 0
    for part in ("#summary", "#verdict", "#network", "#transformers", "#element", "#fleet"):
        assert NAME in page.text_content(part)
    assert f"10.0 % less than {NAME}" in page.inner_text("#summary")
    assert "1,350" in page.inner_text("#summary")  # 27 MW for an hour at 50
    assert "Hot spot, °C\t95.00\t98.00" in page.inner_text("#verdict")
    assert page.locator("#network .exceeded:visible circle").count() == 1
    assert "schematic" in page.inner_text("#network")
    cells = page.locator("#fleet tbody tr:visible").first.locator("td").all_inner_texts()
    assert cells[:2] + cells[3:5] == ["1", "B", "–", "98.0"]
    assert "broken" in page.inner_text("#fleet")
    page.click("#switches button >> nth=0")
    assert page.locator("#chart-loading_percent path.series").count() == 1
    page.locator("#network [data-scale='2']:visible").click()
    assert page.locator("#network svg:visible").evaluate("svg => svg.viewBox.baseVal.width") == 500
    assert open_report(fleet).inner_text("h1") == "Fleet screening"


def test_a_fleets_warning_is_never_green(open_report):
    table = pd.DataFrame({"name": ["Dead meter"], "preset": "ONAF"})
    with pytest.warns(dtr.StudyWarning):
        fleet = dtr.screen_fleet(
            table, pd.DataFrame({"Dead meter": 0.0}, YEAR[:400]), 20, workers=1
        )
    page = open_report(fleet)
    assert page.locator(".good").count() == 0
    verdict = page.locator(".verdict:visible").inner_text()
    assert verdict.startswith("Kept, with warnings") and "hot spot 120 °C" in verdict
    assert page.locator(".alert").all_inner_texts() == [f"{note}." for note in fleet.notes]


def test_a_fleet_states_its_period_and_limits_and_shows_its_verdict_on_a_phone(open_report):
    loads = pd.DataFrame({"A" * 60: 1.4, "B": 0.5, "C": 0.55}, YEAR[:24])
    table = pd.DataFrame({"name": loads.columns, "preset": "ONAF"})
    page = open_report(dtr.screen_fleet(table, loads, 20, workers=1))
    assert page.inner_text(".decision") == "1 of 3 transformers exceeded a limit."
    period = "2025-01-01 00:00 to 2025-01-01 06:00 (Europe/Berlin): 6 h of load for each"
    assert period in page.inner_text(".basis")
    assert "Limits: 1.5 p.u., hot spot 120 °C, top oil 105 °C." in page.inner_text(".basis")
    by_loading = page.locator(".histograms > div").nth(1).locator(".band").all_inner_texts()
    assert [band.split()[-1] for band in by_loading] == list("01100100")
    page.set_viewport_size(PHONE)
    box = page.locator(".verdict:visible").first.bounding_box()
    assert box["x"] + box["width"] <= page.evaluate("document.documentElement.scrollWidth") == 390


@pytest.fixture(scope="module")
def secure():
    """Two 10 MVA units feed 14 MW, 1 MW of it by a line. Under STR, one alone may carry 12.5."""
    net = radial_net(1)
    pp.create_transformer_from_parameters(net, 0, 1, 10, 110, 20, 0.3, 10, 0, 0)
    pp.create_line(net, 1, far := pp.create_bus(net, 20), 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_load(net, far, 1)
    net.load.loc[0, "p_mw"] = 13
    net.load["shed_eur_per_mwh"] = [float("nan"), 20_000]
    dtr.add_thermal_model(net, [0, 1], "ONAF")
    air = pd.Series(20.0, YEAR[:4])
    return dtr.compare(net, {}, air, ["str", "dtr"], losses=False, security=dtr.Security())


def test_avoided_shedding_is_no_saving_and_the_first_screen_has_the_coverage(open_report, secure):
    page = open_report(secure, title="Two units")
    assert dtr.comparison_table(secure).at["saving_percent", "dtr"] > 90
    assert page.inner_text(".decision") == (
        "DTR keeps the limits and serves all load; STR leaves 1.500 MWh not served. "
        "AC is not checked."
    )
    summary = page.inner_text("#summary")
    assert "%" not in summary
    assert "Energy served, MWh\t12.50\t14.00" in summary
    assert "Cost of energy\t625.0\t700.0" in summary
    assert all(sentence in summary for sentence in secure["dtr"].coverage())
    assert not any("N-1" in text for text in page.locator(".good").all_inner_texts())
    assert "line 0\t1.000\t0\t1.0\t0.0" in page.inner_text("#trips")
    hottest = secure["dtr"]["trafo", "post_trip_hot_spot_c"][1].max()
    assert f"trafo 1\t{hottest:.1f}" in page.inner_text("#trips")
    page.click("#trips button >> nth=0")
    # The two trips are alike, so either may bind. Its price is the penalty less the energy's.
    hours = re.findall(r"current\t([\d.]+)\t9,950.00", page.inner_text("#trips"))
    assert sum(map(float, hours)) == 1
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    box = page.locator(".basis").bounding_box()
    assert box["y"] + box["height"] < PHONE["height"]


def test_a_note_that_is_not_known_is_a_warning_and_nothing_is_green(open_report, secure):
    assert open_report(secure["dtr"]).locator(".good").count() > 0
    page = open_report(dataclasses.replace(secure["dtr"], notes=("The meter may be wrong.",)))
    assert page.locator("#summary .alert").all_inner_texts() == ["The meter may be wrong."]
    assert page.locator(".good").count() == 0


def test_a_workbook_opens_on_an_overview_and_keeps_every_sheet(secure, tmp_path):
    book = openpyxl.load_workbook(dtr.export_result(secure, tmp_path / "a.xlsx"))
    whole = openpyxl.load_workbook(dtr.export_result(secure, tmp_path / "b.xlsx", all_sheets=True))
    assert book.sheetnames == [book.active.title, *whole.sheetnames]
    assert all(list(s.values) == list(book[s.title].values) for s in whole.worksheets[1:])
    assert {sheet.sheet_state for sheet in whole} == {"visible"}
    shown = [sheet.title for sheet in book if sheet.sheet_state == "visible"]
    assert shown[:2] == ["overview", "contents"] and len(shown) == 13
    overview = {name: rest for name, *rest in book.active.values}
    assert overview["Energy not served, MWh"] == [1.5, 0]
    assert overview["After a trip"] == [result.coverage()[0] for result in secure.values()]
    assert not any("Saving" in name for name in overview)
    folder = dtr.export_result(secure["str"], tmp_path / "csv")
    assert pd.read_csv(folder / "trips.csv")["lost_load_mw"].max() == pytest.approx(1)
    assert set(pd.read_csv(folder / "binding_trips.csv")["limited_by"]) == {"loading"}
    assert secure["str"].coverage()[1] in set(pd.read_csv(folder / "about.csv")["value"])


def test_serving_less_is_no_saving_and_a_broken_limit_is_never_best(secure, day, tmp_path):
    def summary(results):
        text = dtr.write_report(results, tmp_path / "report.html").read_text(encoding="utf-8")
        return text.split('id="summary"')[1].split("</section>")[0]

    assert "% less" not in summary({"dtr": secure["dtr"], "str": secure["str"]})
    free = dataclasses.replace(day, steps=day.steps.assign(cost=0.0))
    assert "exceeded under free. DTR keeps" in summary({"dtr": secure["dtr"], "free": free})


def test_stages_and_three_windings_are_listed_with_their_data(tmp_path):
    net = mixed_station({("trafo", 0): STAGED, ("trafo3w", 0): THREE})
    result = dtr.dispatch(net, {}, 20, "str", losses=False)
    text = dtr.write_report(result, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "stage 1 of 1 p.u., on at 60 °C" in text
    assert "52 / 22 / 26 / 30" in text


@pytest.mark.parametrize("transformers", [0, 2])
def test_one_step_of_a_net_without_thermal_models(open_report, transformers):
    net = radial_net(transformers)
    pp.create_load(net, 0, 1)
    page = open_report(dtr.dispatch(net, {}, 20, losses=False))
    assert "No transformer has a thermal model" in page.inner_text("#verdict")
    assert page.locator(".chart:visible").count() == (2 if transformers else 1)
    assert "nan" not in page.inner_text("main").lower().split()


def test_a_run_that_stopped_early_claims_no_saving(day, year, tmp_path):
    results = {"whole": year, "part": dataclasses.replace(day, complete=False)}
    text = dtr.write_report(results, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The run stopped at 2025-01-01 01:00" in text
    assert "cannot be compared" in text
    assert "% less than" not in text


def test_beyond_its_size_the_report_charts_the_hottest_and_says_so(day, tmp_path, monkeypatch):
    monkeypatch.setattr(_history, "MAX_CHART_VALUES", 1)
    text = dtr.write_report(day, tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall('<option value="(.*?)"', text) == ["trafo/0", "trafo/1"]
    assert "charts 2 of 3 transformers" in text


@pytest.mark.parametrize("count", [3, 30, 600])
def test_a_layout_keeps_buses_apart_and_neighbours_near(count):
    net = pp.pandapowerNet({"bus": pd.DataFrame(index=range(count + 1))})  # the last is an island
    edges = np.column_stack([np.arange(count), np.roll(np.arange(count), 1)])
    points, own = bus_positions(net, edges)
    assert not own
    assert pdist(points).min() > 0
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    assert lengths.mean() < 6 / count * pdist(points).max()


def test_a_bus_without_coordinates_joins_its_neighbour():
    geo = ['{"coordinates": [0, 0]}', '{"coordinates": [3, 4]}', None]
    net = pp.pandapowerNet({"bus": pd.DataFrame({"geo": geo})})
    points, own = bus_positions(net, np.array([[0, 1], [1, 2]]))
    assert own
    assert points.tolist() == [[0, 0], [3, 4], [3, 4]]
