import gc
import logging
import signal

import pytest

from ospftune.cycle import record


@pytest.fixture(autouse=True)
def process_as_it_was():
    """Undoes what a command in this process does to logs and signals, for the tests after it."""
    loggers = [logging.getLogger(name) for name in ("ospftune", "ospftune_adapters")]
    levels = [logger.level for logger in loggers]
    handlers = logging.root.handlers[:]
    on_signals = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for logger, level in zip(loggers, levels, strict=True):
        logger.setLevel(level)
    for handler in set(logging.root.handlers) - set(handlers):
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)
    logging.getLogger(record.__name__).disabled = False
    for number, handler in on_signals.items():
        signal.signal(number, handler)
    gc.unfreeze()
