"""The report of a build and that of a comparison, as a reader uses them in headless Chromium."""

import io
import re
import shutil
import struct

import meltlens
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

NAME = "</script><img src=x onerror=alert(1)>\"'&amp;"
# A post of 2 mm that carries an arm, as x and z in millimetres, anticlockwise. It is 2 mm deep in y.
PROFILE = [(0, 0), (2, 0), (2, 2), (7, 2), (7, 3), (0, 3)]
DEPTH = 2
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
NUMBER = r"[−\d.]+"


def write_part(file):
    front, back = ([(x, y, z) for x, z in PROFILE] for y in (0, DEPTH))
    fan = [(2, 3, 4), (2, 4, 5), (2, 5, 0), (2, 0, 1)]
    facets = [[front[index] for index in corners] for corners in fan]
    facets += [[back[index] for index in reversed(corners)] for corners in fan]
    for index in range(len(PROFILE)):
        facets += [[front[index], front[index - 1], back[index - 1]], [front[index], back[index - 1], back[index]]]
    body = b"".join(struct.pack("<12fH", 0, 0, 0, *np.ravel(facet), 0) for facet in facets)
    file.write_bytes(bytes(80) + struct.pack("<I", len(facets)) + body)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """With no supports and a short recoat, and with supports and a longer one."""
    folder = tmp_path_factory.mktemp("report")
    write_part(folder / "arm.stl")
    laser = {"power": 250, "speed": 1, "hatch": "200 um", "diameter": "200 um", "layer_delay": "0.3 s"}
    case = {
        "accuracy": "draft",
        "material": {"name": "IN718"},
        "powder": {"thickness": "100 um"},
        "part": {"file": str(folder / "arm.stl"), "name": NAME},
        "build": {"resolve": "none", "cell": "0.5 mm"},
        "laser": [laser],
    }
    held = {"part.supports": "auto", "laser.layer_delay": "10 s", "laser.power": "0.25 kW"}
    return [
        meltlens.run(case, folder / name, settings=settings, progress=False)
        for name, settings in (("bare", {}), ("held", held))
    ]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a report. Whatever it logs, asks or fetches fails the test."""
    events, contexts = [], []

    def opened(result, setup="", **options):
        contexts.append(browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options))
        page = contexts[-1].new_page()
        page.add_init_script(setup)
        page.on("console", lambda message: message.type == "error" and events.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and events.append(request.url))
        for kind in ("pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.goto((result.folder / "report.html").as_uri())
        return page

    yield opened
    for context in contexts:
        context.close()
    assert events == []


def settle(page):
    page.wait_for_selector(".live")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def picture(page, index=0):
    settle(page)
    return np.asarray(Image.open(io.BytesIO(page.locator("canvas").nth(index).screenshot())).convert("RGB")).astype(int)


def changed(before, after):
    """The share of the pixels."""
    return (np.abs(before - after).max(axis=2) > 12).mean()


def read_middle(page):
    """The value, and the place in millimetres."""
    settle(page)
    page.locator("canvas").press("Enter")
    found = re.match(rf"({NUMBER}) .* at .({NUMBER}), ({NUMBER}), ({NUMBER}). mm", page.locator("output").inner_text())
    value, *place = (float(number.replace("−", "-")) for number in found.groups())
    return value, place


def greatest(page, field):
    page.select_option("[name=field]", field)
    settle(page)
    return float(re.search(rf"to ({NUMBER}) in this build", page.locator(".caption").inner_text())[1])


def test_it_opens_with_the_verdict_the_advice_and_the_part(runs, visit):
    bare = runs[0]
    page = visit(bare)
    settle(page)
    assert page.title() == f"{NAME} · bare · meltlens"
    for text in (NAME, bare.summary["parts"][0]["verdict"], bare.summary["defects"]["unsupported"]["advice"]):
        expect(page.locator(".card").get_by_text(text).first).to_be_in_viewport()
    expect(page.locator("canvas")).to_be_in_viewport(ratio=0.9)
    expect(page.get_by_text("Global KSP iterations").or_(page.get_by_text("work per rank")).first).to_be_hidden()
    assert page.locator("img").count() == 0 and page.locator("script").count() == 1


def test_the_part_turns_and_zooms_by_the_mouse_and_by_keys(runs, visit):
    page = visit(runs[0])
    first = picture(page)
    box = page.locator("canvas").bounding_box()
    x, y = box["x"] + 20, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 100, y)
    page.mouse.up()
    turned = picture(page)
    assert changed(first, turned) > 0.05
    for _ in range(5):
        page.keyboard.press("ArrowLeft")
    assert changed(first, picture(page)) < 0.02
    page.keyboard.press("-")
    covered = [(own.min(axis=2) < 240).mean() for own in (first, picture(page))]
    assert covered[1] / covered[0] == pytest.approx(1 / 1.25**2, rel=0.15)


def test_a_cut_and_a_layer_show_the_inside_at_their_place(runs, visit):
    page = visit(runs[0])
    page.locator("[name=layer]").fill("25")
    settle(page)
    expect(page.locator(".layer")).to_have_text("Layer 25 of 30, at 2.50 mm, with its scan")
    # From above, the middle of the picture is the middle of the arm.
    for _ in range(8):
        page.locator("canvas").press("ArrowDown")
    value, place = read_middle(page)
    assert place == pytest.approx([3.5, 1, 2.45], abs=0.11) and NAME in page.locator("output").inner_text()
    voxel = runs[0].part["interlayer_temperature"].sel(dict(zip("xyz", 1e-3 * np.array(place))), method="nearest")
    assert value + 273.15 == pytest.approx(float(voxel), rel=0.1)

    page.get_by_text("Whole build", exact=True).click()
    page.select_option("[name=axis]", "0")
    page.locator("[name=cut]").fill("0.2")
    # The cut through the post faces the reader.
    for key in ["ArrowLeft"] * 6 + ["ArrowUp"] * 3:
        page.locator("canvas").press(key)
    assert read_middle(page)[1][0] == pytest.approx(1.3, abs=0.15)


def test_a_finding_leads_to_its_place_and_its_layer_with_the_summarys_value(runs, visit):
    page = visit(runs[0])
    part = runs[0].summary["parts"][0]
    page.locator(".card", has_text="Heat build-up:").get_by_role("button").click()
    settle(page)
    expect(page.locator(".layer")).to_contain_text(f"Layer {part['hottest_layer']} of 30")
    expect(page.locator(".layer")).to_contain_text("with its scan")
    expect(page.locator(".marker")).to_be_in_viewport()
    expect(page.locator("output")).to_contain_text(f"{part['highest_temperature'] - 273.15:.0f} °C")
    assert read_middle(page)[1] == pytest.approx(1e3 * np.array(part["hot_spot"]["at"]), abs=0.15)


def test_the_fields_reach_the_figures_of_the_summary(runs, visit):
    page = visit(runs[0])
    summary = runs[0].summary
    assert greatest(page, "heat_build_up") == round(summary["defects"]["heat_build_up"]["value"] - 273.15)
    moved = 1e3 * summary["distortion"]["after_cut"]["displacement"]
    assert greatest(page, "displacement_after_cut") == pytest.approx(moved, rel=0.005)
    for key in ("recoater", "overheating", "keyhole"):
        defect = summary["defects"][key]
        assert greatest(page, key) == pytest.approx(100 * defect["value"] / defect["threshold"], rel=0.01, abs=1.01)
    assert runs[0].vectors["depth"].median() < 1e-6 * greatest(page, "depth") < 1.2 * runs[0].vectors["depth"].max()
    nominal = picture(page)
    page.check("[name=distorted]")
    assert changed(nominal, picture(page)) > 0.05


def test_supports_and_the_plate_are_told_from_the_part(runs, visit):
    page = visit(runs[1])
    supported = picture(page)
    box = page.locator("canvas").bounding_box()
    kinds = set()
    for share in np.linspace(0.1, 0.9, 17):
        page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + share * box["height"])
        kinds.add(re.sub(rf"^{NUMBER} | (at|of) .*", "", page.locator("output").text_content()))
    assert kinds - {""} == {"°C", "Supports", "The plate"}
    page.uncheck("[name=supports]")
    assert changed(supported, picture(page)) > 0.03


def test_still_views_stand_in_without_scripts_or_webgl_and_in_print(runs, visit):
    pages = [visit(runs[0], java_script_enabled=False)]
    pages.append(visit(runs[0], "HTMLCanvasElement.prototype.getContext = () => null"))
    pages.append(visit(runs[0]))
    settle(pages[2])
    expect(pages[2].locator(".stills")).to_be_hidden()
    pages[2].emulate_media(media="print")
    for page in pages:
        expect(page.locator(".stills > svg").first).to_be_visible()
        expect(page.locator("canvas")).to_be_hidden()
        expect(page.locator("button:visible")).to_have_count(0)


def test_it_fits_a_narrow_screen(runs, visit):
    page = visit(runs[1], viewport={"width": 360, "height": 700})
    assert (picture(page).min(axis=2) < 240).mean() > 0.15
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_comparison_has_what_differs_and_turns_its_views_together(runs, visit):
    both = meltlens.compare([runs[0], runs[1].folder], "both")
    assert both.differences.fillna("").to_dict("index") == {
        "laser.layer_delay": {"bare": "0.3 s", "held": "10 s"},
        "part.supports": {"bare": "", "held": "auto"},
    }
    assert list(both.variants["unsupported"]) == ["high", "low"]
    assert list(both.variants["build_time.total"]) == [own.build_time["total"] for own in runs]

    page = visit(both)
    expect(page.locator(".live")).to_have_count(2)
    cooled = [own.summary["layers"]["interlayer_temperature"]["highest"] for own in runs]
    expect(page.locator("tr", has_text="Hottest between")).to_contain_text(f"(−{cooled[0] - cooled[1]:.0f} K)")
    second = picture(page, 1)
    page.locator("canvas").first.press("ArrowLeft")
    assert changed(second, picture(page, 1)) > 0.02
    page.locator("[name=stretched]").first.check()
    settle(page)
    assert page.locator(".bar").first.inner_text() == page.locator(".bar").last.inner_text()


def test_a_comparison_refuses_what_is_no_finished_run_and_keeps_its_inputs(runs, result):
    for folders, out, words in [
        ([runs[0]], "both", "from 2 to 7"),
        ([runs[0], runs[0]], "both", "named twice"),
        ([runs[0], "."], "both", "no results of a run"),
        ([runs[0], "missing"], "both", "missing"),
        (runs, runs[0].folder, "holds an input"),
    ]:
        with pytest.raises(meltlens.InputError, match=words):
            meltlens.compare(folders, out, overwrite=True)
    assert list(meltlens.compare([result, runs[0]], "unlike").variants.index) == ["out", "bare"]
