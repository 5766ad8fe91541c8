"""The daemon's pages, for a rig."""

from contextlib import closing

from ospftune.config.schema import PrometheusSection
from ospftune.export.http import WebServer
from ospftune.service.pages import Pages

ODD_NAME = "Gi0/../1 ?a=b&c#d %2F+<img src=x onerror=alert(1)>\"' é東"


def pages_of(rig, wait_s=120):
    """By default they wait for their costly parts, however busy the machine is."""
    return Pages(rig.monitor, rig.store, rig.stop, rig.clock, wait_s)


def serving(rig, page, port=0):
    settings = PrometheusSection(port=port)
    return closing(WebServer(settings, rig.metrics.registry, lambda: None, page))
