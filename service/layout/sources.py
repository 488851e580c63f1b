"""Opening the source that a plan names."""

from chanbank.config.plan import Plan
from chanbank.config.resolve import Span
from chanbank.config.simulation import with_signals, without_radio
from chanbank.config.source import SourceSettings
from chanbank.drivers.converted import Converted, converted_span
from chanbank.drivers.files.source import FileSource
from chanbank.drivers.pacing import Paced
from chanbank.drivers.reopening import Reopening
from chanbank.drivers.rtl_tcp.source import RtlTcpSource, requested_span
from chanbank.drivers.simulator import Simulator, simulated_span
from chanbank.drivers.soapy.identity import Identity
from chanbank.drivers.soapy.source import SoapySource
from chanbank.drivers.source import Source
from chanbank.drivers.upstream.directory import Directory
from chanbank.drivers.upstream.source import UpstreamSource

# Loaded now, since the first read would otherwise wait for it.
from chanbank.dsp.kernels import converting  # noqa: F401
from chanbank.service.layout.layout import stated_span


def open_source(settings: SourceSettings) -> Source:
    """Its settings, span and samples are those at the antenna."""
    if settings.kind == "upstream":
        return UpstreamSource(settings)
    if settings.kind == "sim":
        return _paced(Simulator(settings), settings)
    return Converted(_open_at_radio, settings)


def expected_span(settings: SourceSettings) -> Span:
    """The span that the source should have, found without touching a radio."""
    return simulated_span(settings) if settings.kind == "sim" else converted_span(_expected_at_radio, settings)


def simulated(plan: Plan) -> Plan:
    """The plan on the simulator, with signals on its channels."""
    plan = without_radio(plan)
    return with_signals(plan, simulated_span(plan.source))


def _open_at_radio(settings: SourceSettings) -> Source:
    if settings.kind == "soapy":
        identity = Identity(settings.args)
        return Reopening(lambda wanted: SoapySource(wanted, identity), settings)
    if settings.kind == "rtl_tcp":
        return Reopening(RtlTcpSource, settings)
    return _paced(FileSource(settings), settings)


def _paced(source: Source, settings: SourceSettings) -> Source:
    return Paced(source) if settings.pace else source


def _expected_at_radio(settings: SourceSettings) -> Span:
    if settings.kind == "rtl_tcp":
        return requested_span(settings)
    if settings.kind == "upstream" and settings.rate is None:
        return Directory(settings).look_up().span
    if settings.kind != "file":
        return stated_span(settings)
    source = FileSource(settings)
    source.close()
    return source.span
