"""Pickled state: a dict of public names with a version, so that later releases can open it."""

import pickle
from typing import Any

# Format 2 adds a network's names and surplus.
_VERSION = 2


def pack(fields: dict[str, Any], version: int = 1) -> dict[str, Any]:
    """`version` is the oldest format that holds the fields. An older release then opens what it
    can read whole, and refuses the rest."""
    return {"version": version, **fields}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    fields = dict(state)
    version = fields.pop("version")
    if version > _VERSION:
        raise pickle.UnpicklingError(
            f"this pickle has format {version}, and needs a newer bpflow: this one reads {_VERSION}"
        )
    return fields
