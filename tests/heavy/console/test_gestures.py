"""A slip on the spectrum does no harm, and whatever the page changes can be undone. The service's plan is the judge."""

import contextlib
import random
import re

import pytest
from heavy.console.browsing import PHONE
from heavy.console.gesturing import READER, Hands, start_service
from playwright.sync_api import expect

from support.service import until

DOOR = {"center": "99.95M", "bandwidth": "10k", "rate": "24k", "label": "Door", "audio": {"mode": "am"}}
PIXEL = 500


def near(frequency):
    return pytest.approx(frequency, abs=2 * PIXEL)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("gestures")) as started:
        yield started


@pytest.fixture(scope="module")
def shared_page(browser, service):
    with contextlib.closing(Hands(browser, service)) as opened:
        yield opened


@pytest.fixture
def hands(shared_page):
    yield shared_page
    shared_page.page.unroute_all()
    assert shared_page.faults == []


def test_a_click_that_slips_is_a_click(hands):
    before = hands.begin({"door": DOOR})
    for frequency, right, down in [(99.95e6, 4, 0), (99.955e6, -7, 3), (99.945e6, 0, 4), (99.955e6, 2, 60)]:
        hands.keys("Escape")
        x, y = hands.at(frequency)
        with hands.holding(x, y):
            hands.mouse.move(x + right, y + down)
        assert (hands.written(), hands.chosen()) == (before, "door")
    x, y = hands.at(100.05e6)
    with hands.holding(x, y):
        hands.mouse.move(x, y + 60)
    assert hands.written() == before


def test_a_drag_keeps_other_keys_and_is_undone(hands):
    door = DOOR | {"stop_bandwidth": "16k"}
    before = hands.begin({"door": door})
    hands.pull(99.95e6, 100e6)
    moved = hands.tuners()["door"]
    assert (moved, hands.resolved("door")["center"]) == (door | {"center": moved["center"]}, near(100e6))
    hands.pull(100.005e6, 100.0072e6)
    assert hands.tuners()["door"] == moved | {"bandwidth": "14.5k"}
    hands.pull(100.0072e6, 100.05e6)
    hands.says("default stop bandwidth, which is all that its rate of 24 kS/s can hold")
    assert hands.tuners()["door"] == DOOR | {"center": moved["center"], "bandwidth": "22.8k"}
    hands.keys(*["Control+z"] * 3)
    assert hands.written() == before
    hands.keys("Control+Shift+Z")
    assert hands.tuners()["door"] == moved


def test_a_drag_is_cancelled_by_escape_or_by_leaving(hands):
    before = hands.begin({"door": DOOR})
    _, y = hands.at(100e6)
    endings = [
        lambda: hands.mouse.move(5000, y),
        lambda: hands.mouse.move(-50, y),
        lambda: hands.mouse.move(600, -20),
        lambda: hands.keys("Escape") or hands.mouse.move(700, y),
        lambda: hands.keys("Control+z"),
        lambda: hands.page.evaluate("dispatchEvent(new Event('blur'))"),
        lambda: hands.mouse.move(*hands.at(99.955e6)),
    ]
    for end in endings:
        with hands.holding(*hands.at(99.955e6)):
            hands.mouse.move(*hands.at(99.96e6))
            end()
        assert hands.written() == before
    with hands.holding(*hands.at(99.955e6)):
        hands.mouse.move(5000, y)
        hands.mouse.move(*hands.at(99.96e6))
    assert hands.resolved("door")["bandwidth"] == near(20e3)


def test_a_double_click_is_one_action(hands, service):
    before = hands.begin({"door": DOOR})
    hands.mouse.dblclick(*hands.at(100.05e6))
    assert list(hands.tuners()) == ["door", "tuner1"]
    hands.page.locator("#editor").get_by_role("button", name="Delete").dblclick()
    assert hands.written() == before
    hands.press("Undo", "#notice")
    assert list(hands.tuners()) == ["door", "tuner1"]

    record = hands.row("door").get_by_role("button", name="Record door")
    for ended in ("false", "true"):
        record.dblclick()
        expect(record).not_to_have_attribute("aria-pressed", ended)
        (take,) = service.get("/v1/recordings")["recordings"]
        assert (take["state"] == "recording") == (ended == "false")

    # A quick service has answered the first click before the second comes.
    def click_again():
        hands.mouse.down(click_count=2)
        hands.mouse.up(click_count=2)

    hands.pull(99.95e6, 100e6)
    hands.undo()
    click_again()
    assert hands.tuners().keys() == {"door", "tuner1"}
    record.click()
    expect(record).to_have_attribute("aria-pressed", "true")
    click_again()
    record.click()
    expect(record).to_have_attribute("aria-pressed", "false")
    assert ["recording" in take["state"] for take in service.get("/v1/recordings")["recordings"]] == [False, False]

    hands.page.locator("#group").select_option("")
    hands.page.locator("#zoom-in").dblclick()
    assert hands.view() == (99.975e6, 100.025e6)

    hands.begin()
    for _ in range(2):
        hands.keys("Enter", "Enter")
        assert (list(hands.tuners()), hands.chosen()) == (["tuner1"], "tuner1")
        hands.keys("Escape")


def test_quick_gestures_build_on_those_that_are_still_under_way(hands):
    hands.begin({"door": DOOR}, chosen="door")
    held = []
    hands.page.route("**/v1/tuners/*", lambda route: held.append(route), times=1)
    hands.pull(99.95e6, 99.97e6)
    hands.pull(99.97e6, 99.99e6)
    # These are too far apart for the browser to call them a double-click.
    x, y = hands.at(100.05e6)
    hands.mouse.click(x, y)
    hands.mouse.click(x + 6, y)
    hands.keys("Delete")
    until(lambda: hands.view() and held)[0].continue_()
    assert list(hands.tuners()) == ["door", "tuner1"]
    assert hands.resolved("door")["center"] == near(99.99e6)


def test_undo_says_why_not_and_works_once_the_name_is_free(hands, service):
    before = hands.begin({"door": DOOR}, chosen="door")
    hands.keys("Delete")
    assert hands.tuners() == {}
    other = {"center": "100M", "rate": "8k"}
    service.ask("PUT", "/v1/tuners/door", other)
    hands.undo()
    hands.says("Cannot undo “Deleted door”: the name door is in use")
    hands.press("Dismiss", "#notice")
    expect(hands.notice).to_be_empty()
    assert hands.tuners() == {"door": other}
    service.ask("DELETE", "/v1/tuners/door")
    hands.undo()
    assert hands.written() == before


def test_undo_and_drags_leave_the_changes_of_another_client(hands, service):
    hands.begin({"door": DOOR})
    hands.pull(99.95e6, 100e6)
    hands.settle()
    service.ask("PATCH", "/v1/tuners/door", {"label": "Gate"})
    service.ask("PUT", "/v1/banks/b", {"count": 2})
    hands.undo()
    assert (hands.tuners()["door"], hands.written()["banks"]) == (DOOR | {"label": "Gate"}, {"b": {"count": 2}})

    hands.mouse.click(*hands.at(100.08e6))
    hands.pull(99.95e6, 100e6)
    hands.settle()
    with hands.holding(*hands.at(100e6)):
        hands.mouse.move(*hands.at(99.92e6))
        service.ask("PATCH", "/v1/tuners/door", {"center": "100.02M"})
    hands.says("Nothing was changed: the center of door")
    hands.undo()
    hands.says("Cannot undo “Moved door")
    hands.press("Skip", "#notice")
    hands.undo()
    assert hands.tuners() == {"door": DOOR | {"label": "Gate", "center": "100.02M"}}


def test_a_failed_request_does_not_use_up_undo(hands):
    before = hands.begin({"door": DOOR}, chosen="door")

    def lose_the_reply(route):
        route.fetch()
        route.abort()

    hands.page.route("**/v1/tuners/door", lose_the_reply, times=1)
    hands.keys("Delete")
    assert hands.tuners() == {}
    hands.page.route("**/v1/tuners/door", lambda route: route.abort(), times=1)
    hands.undo()
    assert hands.tuners() == {}
    hands.page.route("**/v1/tuners/door", lose_the_reply, times=1)
    hands.undo()
    hands.undo()
    hands.says("Undone: Deleted door")
    assert hands.written() == before


def test_undo_takes_back_the_editors_but_leaves_typing_to_the_browser(hands):
    before = hands.begin(banks={"b": {"count": 4, "label": "Row"}}, chosen="b")
    hands.enter("count", "5")
    hands.press("Apply", "#editor")
    hands.enter("center", "145M", "source-form")
    hands.press("Apply", "#source")
    changed = hands.written()
    assert (changed["banks"]["b"]["count"], changed["source"]["center"]) == (5, "145M")
    hands.field("count").locator("input").press("Control+z")
    assert hands.written() == changed
    hands.undo()
    hands.undo()
    assert hands.written() == before


def test_the_chosen_tuner_is_dragged_and_a_name_tag_chooses(hands):
    narrow = {"center": "100.07M", "bandwidth": "500"}
    tuners = {"a": {"center": "99.95M", "rate": "40k"}, "b": {"center": "99.958M", "rate": "40k"}, "long-name": narrow}
    hands.begin(tuners, chosen="a")
    hands.pull(99.957e6, 99.977e6)
    assert (hands.resolved("a")["center"], hands.tuners()["b"]) == (near(99.97e6), tuners["b"])
    before = hands.written()
    hands.mouse.click(hands.at(100.07e6)[0] + 20, hands.page.locator("#plot").bounding_box()["y"] + 9)
    assert (hands.written(), hands.chosen()) == (before, "long-name")


def test_keys_first_bring_a_tuner_into_view(hands):
    before = hands.begin({"door": DOOR | {"center": 99_950_123}}, chosen="door")
    for key in ("ArrowRight", "ArrowUp", "Delete"):
        hands.keys("0")
        hands.mouse.move(*hands.at(100.08e6))
        hands.mouse.wheel(0, -800)
        until(lambda: hands.view()[0] > 100e6)
        hands.keys(key)
        low, high = hands.view()
        assert (hands.written(), low < 99.95e6 < high) == (before, True)
    hands.keys("0", "ArrowRight")
    assert hands.resolved("door")["center"] == 99_950_623


def test_a_run_of_arrow_keys_is_one_step(hands):
    before = hands.begin({"door": DOOR}, chosen="door")
    hands.keys(*["ArrowRight"] * 5, "ArrowLeft", *["ArrowUp"] * 3)
    assert hands.tuners()["door"] == DOOR | {"center": "99.952M", "bandwidth": "11.5k"}
    hands.keys("Control+z")
    assert hands.tuners()["door"] == DOOR | {"center": "99.952M"}
    hands.keys("Meta+z")
    assert hands.written() == before


def test_keys_and_buttons_zoom_on_the_chosen_channel(hands, service):
    hands.begin({"door": DOOR}, {"b": {"count": 4}}, chosen="door")
    hands.keys("+", "+", "+")
    assert sum(hands.view()) / 2 == hands.resolved("door")["center"]
    hands.row("b/3").locator(".id").click()
    hands.page.locator("#plot").focus()
    hands.keys("0", "+", "ArrowUp", "+")
    assert sum(hands.view()) / 2 == pytest.approx(service.channels()["b/3"]["center"], abs=1)

    hands.keys("0")
    hands.page.locator("#zoom-in").click(click_count=3)
    assert hands.view() == (100.0375e6, 100.0625e6)
    # Once it is out of view, the buttons stay with what is on show.
    hands.page.locator("#plot").focus()
    hands.keys(*["Shift+ArrowLeft"] * 10)
    hands.press("Zoom in")
    assert hands.view() == (100.01875e6, 100.03125e6)


def test_the_wheel_and_keys_move_nothing_during_a_drag(hands):
    hands.begin({"door": DOOR})
    view, end = hands.view(), hands.at(100.05e6)
    with hands.holding(*hands.at(99.95e6)):
        hands.mouse.move(*hands.at(100e6))
        hands.mouse.wheel(0, -400)
        hands.keys("+", "Delete")
        hands.mouse.move(*end)
    assert (hands.resolved("door")["center"], hands.view()) == (near(100.05e6), view)


def test_the_plot_stays_put_whatever_the_readout_says(hands):
    before = hands.begin({"door": DOOR})
    size = hands.page.viewport_size
    # The spectrum's own text would replace these between two frames, so all are measured within one.
    tops = """() => ["", "1 MHz", "8".repeat(90)].map((text) => {
      document.getElementById("readout").textContent = text;
      return document.getElementById("plot").getBoundingClientRect().top;
    })"""
    for width in (600, 980, 1100, 1024):
        hands.page.set_viewport_size(size | {"width": width})
        assert len(set(hands.page.evaluate(tops))) == 1
    hands.mouse.click(*hands.at(99.95e6))
    assert (hands.written(), hands.chosen()) == (before, "door")
    hands.page.set_viewport_size(size)


def test_a_page_that_may_only_read_sends_no_change(browser, service):
    with contextlib.closing(Hands(browser, service, READER)) as hands:
        before = hands.begin({"door": DOOR}, chosen="door")
        methods = set()
        hands.page.on("request", lambda request: methods.add(request.method))
        hands.pull(99.95e6, 100e6)
        hands.mouse.click(*hands.at(100.05e6))
        hands.keys("ArrowRight", "ArrowUp", "Enter", "Delete", "Control+z")
        hands.says("not change the plan")
        assert (hands.written(), methods - {"GET"}) == (before, set())


def test_undo_and_a_drag_ask_before_they_overload_the_machine(hands, service):
    door = {"center": "99.95M", "bandwidth": "10k"}
    hands.begin({"door": door})
    heavy = {"count": 4096, "rate": "1.6M", "bandwidth": 30}
    service.ask("PUT", "/v1/banks/heavy", heavy, params={"force": True})
    hands.page.locator("#group").select_option("heavy")
    hands.press("Delete", "#editor")
    hands.undo()
    assert hands.written()["banks"] == {}
    hands.press("Undo anyway", "#notice")
    assert hands.written()["banks"] == {"heavy": heavy}
    hands.pull(99.955e6, 99.99e6)
    hands.says("With every channel in use this needs about")
    assert hands.tuners() == {"door": door}
    hands.press("Apply anyway", "#notice")
    assert hands.resolved("door")["bandwidth"] == near(80e3)
    hands.undo()
    assert hands.tuners() == {"door": door}
    hands.begin()


def test_a_finger_reads_pans_and_pinches_without_harm(browser, service):
    with contextlib.closing(Hands(browser, service, **PHONE)) as phone:
        before = phone.begin({"door": DOOR})
        screen, clock = phone.context.new_cdp_session(phone.page), [phone.page.evaluate("Date.now() / 1000")]

        def touch(kind, *places, after=0.02):
            """The browser is told when each touch was, so a slow machine turns no tap into a hold."""
            clock[0] += after
            points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(places)]
            event = {"type": f"touch{kind}", "touchPoints": points, "timestamp": clock[0]}
            screen.send("Input.dispatchTouchEvent", event)

        def stroke(*moves, rest=0.02, after=1):
            touch("Start", *moves[0], after=after)
            for places in moves[1:]:
                touch("Move", *places)
            touch("End", after=rest)

        stroke([phone.at(100.05e6)], rest=0.8)
        expect(phone.page.locator("#readout")).to_have_text(re.compile(r"100\.0(49|5).* dBFS"))
        stroke([phone.at(99.95e6)], [phone.at(100e6)])
        stroke([phone.at(99.99e6), phone.at(100.01e6)], [phone.at(99.96e6), phone.at(100.04e6)])
        until(lambda: phone.view()[0] > 99.9e6)
        assert phone.written() == before

        phone.page.locator("#zoom-all").dispatch_event("click")
        stroke([phone.at(99.95e6)])
        until(lambda: phone.chosen() == "door")
        stroke([phone.at(99.95e6)], [phone.at(100e6)])
        assert phone.resolved("door")["center"] == pytest.approx(100e6, abs=2e3)
        x, y = phone.at(100.06e6)
        stroke([(x, y)])
        stroke([(x + 20, y)], after=0.1)
        assert list(phone.tuners()) == ["door", "tuner1"]
        for _ in range(2):
            expect(phone.page.locator("#undo")).to_be_in_viewport(ratio=1)
            phone.undo()
        assert phone.written() == before


def test_the_overlay_finds_one_tuner_among_a_thousand(hands):
    tuners = {f"t{number}": {"center": 99_900_100 + 200 * number, "bandwidth": "2k"} for number in range(1000)}
    before = hands.begin(tuners, chosen="t500")
    hands.pull(100.0001e6, 100.05e6)
    after = hands.tuners()
    assert [name for name in tuners if after[name] != tuners[name]] == ["t500"]
    hands.keys("Control+z")
    assert hands.written() == before


def step_at_random(hands, box, chance):
    """Returns without waiting for the service, so that gestures overlap the changes before them."""
    share = chance.random()
    if (tuners := hands.service.get("/v1/plan")["resolved"]["tuners"]) and chance.random() < 0.7:
        tuner, (low, high) = tuners[chance.choice(sorted(tuners))], hands.view()
        share = (tuner["center"] + chance.choice([0, tuner["low"], tuner["high"]]) - low) / (high - low)
    # The name tags lie along the top.
    x, y = box["x"] + box["width"] * min(max(share, 0.01), 0.99), box["y"] + chance.choice([25, 100, 100, 100])
    keys = ["ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown", "Enter", "Delete", "Escape", "+", "-", "0"]
    kind = chance.choice(["click", "double", "slip", "drag", "drag", "wheel", "keys", "keys"])
    if kind in ("click", "double"):
        hands.mouse.click(x, y, click_count=1 + (kind == "double"))
    elif kind == "wheel":
        hands.mouse.move(x, y)
        hands.mouse.wheel(0, chance.uniform(-300, 400))
    elif kind == "keys":
        hands.keys(*chance.choices([*keys, "Control+z", "Control+Shift+Z"], k=4))
    else:
        reach = 7 if kind == "slip" else chance.choice([40, 150, 1500])
        with hands.holding(x, y):
            hands.mouse.move(x + chance.uniform(-reach, reach), y + chance.uniform(-7, 7))
            if chance.random() < 0.2:
                hands.mouse.wheel(0, -200)
                hands.keys(chance.choice(keys))


def test_undo_restores_whatever_a_random_walk_changes(browser, service):
    tuners = {
        "door": DOOR | {"stop_bandwidth": "14k", "gain_db": 3},
        "side": {"center": "300.03M/3", "low": 300, "high": "9k", "audio": {"mode": "usb"}},
        "bare": {"center": 100_060_000, "rate": "16k"},
    }
    chance = random.Random(17)
    with contextlib.closing(Hands(browser, service, viewport={"width": 640, "height": 560})) as hands:
        before = hands.begin(tuners, {"b": {"count": 4}})
        revision = service.get("/v1/plan")["revision"]
        box = hands.page.locator("#plot").bounding_box()
        for _ in range(50):
            step_at_random(hands, box, chance)
        after = hands.written()
        changes = service.get("/v1/plan")["revision"] - revision
        assert changes > 8
        assert any(after["tuners"].get(name) != table for name, table in tuners.items())
        for name in tuners.keys() & after["tuners"].keys():
            kept = {key: tuners[name][key] for key in tuners[name].keys() & {"rate", "label", "audio", "gain_db"}}
            assert after["tuners"][name].items() >= kept.items()
        hands.keys(*["Control+z"] * changes)
        assert hands.written() == before
        expect(hands.page.locator("#undo")).to_be_disabled()
