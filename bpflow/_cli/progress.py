"""Standard error during a run: the log if asked for, else a terminal's progress display."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from bpflow._base.log import logger

_DELAY = 1.0


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def reading(file: IO[bytes]) -> Iterator[Any]:
    """The same file, with a bar that follows the bytes read from it."""
    if not _on_terminal() or file.isatty():
        yield file
        return
    from tqdm import tqdm

    size = os.fstat(file.fileno()).st_size or None
    with tqdm.wrapattr(file, "read", size, desc="read", delay=_DELAY, leave=False) as wrapped:
        yield wrapped


@contextmanager
def showing_log(verbose: bool) -> Iterator[None]:
    if not verbose:
        yield
        return
    handler, level = logging.StreamHandler(sys.stderr), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)


@contextmanager
def solving(verbose: bool) -> Iterator[Callable[[Any], None] | None]:
    """A callback for the solver. How much is left cannot be known, so it shows what was done."""
    if verbose or not _on_terminal():
        with showing_log(verbose):
            yield None
        return
    from tqdm import tqdm

    layout = "solve [{elapsed}]  stage: {desc}  BP sweeps: {n}"
    with tqdm(bar_format=layout, delay=_DELAY, leave=False, miniters=0) as bar:

        def show(progress: Any) -> None:
            bar.set_description_str(progress.stage, refresh=False)
            bar.update(progress.sweeps - bar.n)

        yield show
