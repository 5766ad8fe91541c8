"""What the status page says."""

from contextlib import closing

from ospftune.config.schema import PrometheusSection
from ospftune.export.http import WebServer
from ospftune.reports.status_page import page_at
from tests.daemon.reports.test_pages import section, texts
from tests.support.processes import http_get


def test_the_daemon_serves_its_status_and_plans_and_takes_no_orders(auto):
    assert [auto.run_cycle().outcome, auto.cycle_after(0).outcome] == ["applied", "verified"]
    auto.store.controls.pause("operator", "<b>works</b>")

    def page(path):
        return page_at(path, "auto", auto.monitor.view, auto.store)

    with closing(
        WebServer(PrometheusSection(port=0), auto.metrics.registry, lambda: None, page)
    ) as web:
        status, plan = (http_get(web.url + path)[1] for path in ("/", "/plans/1"))
        for path in "/plans/2", "/plans/1/approve", "/plans/" + "9" * 30, "/../ospftune.db":
            assert http_get(web.url + path)[0] == 404
        assert http_get(web.url + "/plans/1", data=b"approve")[0] == 501
        auto.store.close()
        assert http_get(web.url)[0] == 503

    assert section(status, "Recent plans")[0][3:7] == ["applied", "90.0%", "50.0%", "50.0%"]
    assert "(operator). <b>works</b>" in texts(status, "//body")[0]
    assert [row[1] for row in section(plan, "History")] == ["pushing", "applied", "verified"]
