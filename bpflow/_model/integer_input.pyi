from typing import Any

from .arrays import Arrays

def copy_plain(given: dict[str, Any]) -> Arrays | None: ...
