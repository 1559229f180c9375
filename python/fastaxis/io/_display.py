"""How results show themselves in a terminal and a notebook."""

import dataclasses
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np


def as_text(result: Any) -> str:
    parts = [f"{f.name}={_brief(getattr(result, f.name))}" for f in dataclasses.fields(result)]
    return f"{type(result).__name__}(\n    " + ",\n    ".join(parts) + "\n)"


def as_html(result: Any, *, summary: str | None) -> str:
    """A table of the fields, folded away if the result has a `summary` of its own."""
    rows = "".join(
        f"<tr><th>{field.name}</th><td style='text-align:left'>{_cell(getattr(result, field.name))}"
        f"</td><td>{escape(field.metadata.get('units', ''))}</td></tr>"
        for field in dataclasses.fields(result)
    )
    lead, state = (f"<pre>{escape(summary)}</pre>", "") if summary else ("", " open")
    name = type(result).__name__
    return f"{lead}<details{state}><summary>{name}</summary><table>{rows}</table></details>"


def _cell(value: Any) -> str:
    if hasattr(value, "iloc"):
        inner = value.to_html(index=False, max_rows=10, border=0, float_format="{:.5g}".format)
    elif isinstance(value, Mapping):
        inner = "<br>".join(escape(f"{key} = {_brief(item)}") for key, item in value.items())
    elif hasattr(value, "_repr_html_"):
        inner = value._repr_html_()
    else:
        return escape(_brief(value))
    return f"<details><summary>{escape(_brief(value))}</summary>{inner}</details>"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        if value.ndim < 2:
            return np.array2string(value, precision=5, threshold=6, edgeitems=2, separator=", ")
        return f"<array {value.shape}{_extent(value)}>"
    if hasattr(value, "iloc"):
        return f"<{len(value)} rows>"
    if dataclasses.is_dataclass(value):
        return f"<{type(value).__name__}>"
    if isinstance(value, Mapping):
        return "{" + ", ".join(map(str, value)) + "}"
    if isinstance(value, tuple) and len(value) > 6:
        return f"({_brief(value[0])}, ... {len(value)} items)"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_brief, value)) + "," * (len(value) == 1) + ")"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def _extent(values: np.ndarray) -> str:
    if values.dtype.kind not in "fiu" or not values.size:
        return ""
    return f", {np.fmin.reduce(values, None):.5g} to {np.fmax.reduce(values, None):.5g}"
