"""Optional dependencies, imported when first needed."""

import importlib
from typing import Any

from barabanov.errors import MissingExtraError


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, which the extra {extra!r} installs: "
            f'run pip install ".[{extra}]" in a checkout of barabanov'
        ) from error
