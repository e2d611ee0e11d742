"""What holds for every test."""

import signal


def pytest_configure():
    # A shell starts a background job with SIGINT ignored, and children inherit that. A handler
    # is not inherited, so this also gives the processes that tests start the usual Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
