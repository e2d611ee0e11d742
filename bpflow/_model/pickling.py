"""Pickled state: a dict of public names with a version, so that later releases can open it."""

import pickle
from typing import Any

_VERSION = 1


def pack(fields: dict[str, Any]) -> dict[str, Any]:
    return {"version": _VERSION, **fields}


def unpack(state: dict[str, Any]) -> dict[str, Any]:
    fields = dict(state)
    version = fields.pop("version")
    if version > _VERSION:
        raise pickle.UnpicklingError(
            f"this pickle has format {version}, and needs a newer bpflow: this one reads {_VERSION}"
        )
    return fields
