"""PyPSA itself, kept quiet and off the network."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def quiet_pypsa() -> Iterator[Any]:
    """The package. Its warnings and log lines are meant for its own users, so they are held back."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    root_handlers = logging.root.handlers[:]
    root_level = logging.root.level
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import pypsa

        pypsa.options.general.allow_network_requests = False
        logger.setLevel(logging.CRITICAL)
        try:
            yield pypsa
        finally:
            logger.setLevel(level)
            # Making a network sets up logging for the whole process.
            logging.root.handlers[:] = root_handlers
            logging.root.setLevel(root_level)
