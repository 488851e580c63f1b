from dataclasses import replace

import pytest

from chanbank.config.loading import load_plan
from chanbank.dsp.planner import planner
from chanbank.dsp.sizing import routes
from chanbank.service.layout.layout import sketch, stated_span

TUNERS = {
    "wide": {"center": "100k", "rate": "400k", "route": "recombine"},
    "asked": {"center": "-300k", "rate": "48k", "route": "convolution"},
    "plain": {"center": "-400k", "rate": "16k", "route": "direct"},
}


@pytest.mark.parametrize("stubborn", [False, True])
def test_only_what_auto_chose_is_replaced(monkeypatch, stubborn):
    plan = load_plan({"source": {"rate": "1.6M"}, "tuners": TUNERS})
    layout = sketch(plan, stated_span(plan.source))
    wide = layout.routes["wide"]
    served = layout.routes | {"wide": replace(wide, group=replace(wide.group, route="auto"))}

    def recombining(span, groups, running, latency_ms):
        found = planner.plan_routes(span, groups, running, latency_ms)
        return found | {"wide": served["wide"]} if stubborn and groups["wide"].route == "auto" else found

    monkeypatch.setattr(routes, "plan_routes", recombining)
    found = routes.polyphase_routes(layout.span, served)
    assert found["wide"].kind in ("direct", "bank", "cascade")
    assert (found["asked"], found["plain"]) == (served["asked"], served["plain"])
