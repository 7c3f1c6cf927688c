"""The live page in headless Chromium."""

from watch_support import chromium, until, watching

MODEL = """
event a "<script>document.title = 'run'</script>" {{ life probability({a}) }}
event b {{ life probability(0.5) }}
top both = and(a, {second})
query risk "<img src=x id=injected>" = unavailability(top, 1 h)
query curve = unavailability(top, 0 h .. 2 h step 1 h)
query other = unavailability(b, 1 h)
"""


def test_an_edit_an_error_and_its_correction(tmp_path):
    model = tmp_path / "m.rel"
    model.write_text(MODEL.format(a=0.246, second="b"))
    with chromium() as browser, watching(model) as watch:

        def settles(status, figure):
            until(lambda: status in browser.text("#live-status") and figure in browser.text("#live-figures"))
            until(lambda: not browser.text("#live-activity"))

        browser.send("/url", {"url": watch.url})
        settles("Up to date", "0.123")
        top = "document.querySelector('{}').getBoundingClientRect().top".format
        assert browser.value(top("#live-diagrams svg")) < browser.value(top("#live-figures"))
        assert browser.value("document.querySelectorAll('#injected, #live script').length") == 0
        browser.value("document.querySelector('#live-diagrams').open = false")
        browser.value("scrollTo(0, 40)")

        model.write_text(MODEL.format(a=0.642, second="b"))
        settles("Up to date", "▲ +0.198 from 0.123")
        assert "unchanged" in browser.text("#live-figures")
        browser.value("document.querySelector('details.move').open = true")

        model.write_text(MODEL.format(a=0.642, second="bb"))
        settles("stale", "0.321")
        assert "m.rel:4:19: error" in browser.text("#live-errors")
        assert "top both = and(a, bb)" in browser.text("#live-errors")

        model.write_text(MODEL.format(a=0.222, second="b"))
        settles("Up to date", "▼ -0.21 from 0.321")
        assert not browser.text("#live-errors")
        assert "0.321 → 0.111" in browser.text("details.move")
        assert not browser.value("document.querySelector('#live-diagrams').open")
        assert browser.value("scrollY") == 40
        assert not browser.value("document.querySelector('.outdated, .stale')")

        status, errors = watch.interrupt()
        assert (status, "Traceback" in errors) == (130, False)
        until(lambda: "Disconnected" in browser.text("#live-gone"))
