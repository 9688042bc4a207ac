"""The columns for an axis along a channel model's parameter, such as path_loss.exponent.

A stored row names its model in one text, as in `my_channel.close_in(exponent=2.5, shadowing_db=4)@<version>`.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import polars as pl

from hcnsim.analysis.labels import version_numbers
from hcnsim.analysis.store.versions import MODEL_KEYS, Version


def variant_columns(axes: Iterable[str]) -> dict[str, str]:
    """For each model with a parameter on an axis, the column that holds the rest of it: name, parameters, version."""
    models = [axis.partition(".")[0] for axis in axes if "." in axis]
    return {model: f"{model}_variant" for model in models if model in MODEL_KEYS}


def model_columns(
    frame: pl.DataFrame, axes: Sequence[str], tied: Collection[str], versions: Mapping[str, Version]
) -> list[pl.Series]:
    """One for each such axis, and the variant of each such model. `tied` names the parameters that follow an axis."""
    columns, numbers = [], version_numbers(versions.values())
    for model, variant in variant_columns(axes).items():
        names, params, ids = zip(*map(parsed_model, frame[model].fill_null("null")), strict=True)
        for axis in (axis for axis in axes if axis.startswith(f"{model}.")):
            columns.append(_typed(axis, [of_row.pop(axis.partition(".")[2], None) for of_row in params]))
        variants = []
        for name, others, identifier in zip(names, params, ids, strict=True):
            details = [f"{key}={value}" for key, value in others.items() if f"{model}.{key}" not in tied]
            if identifier in numbers:
                details.append(f"v{numbers[identifier]}")
            variants.append(f"{name} ({', '.join(details)})" if details else name)
        columns.append(pl.Series(variant, variants))
    return columns


def parsed_model(text: str) -> tuple[str, dict[str, str], str | None]:
    """The model's name, its parameters as they are typed, and its version's id."""
    parts = re.fullmatch(r"([^(@]*)(?:\((.*)\))?(?:@(\w+))?", text, re.DOTALL)
    assert parts is not None
    return parts[1], dict(re.findall(r"(\w+)=(.*?)(?:, (?=\w+=)|$)", parts[2] or "", re.DOTALL)), parts[3]


def _typed(name: str, texts: Sequence[str | None]) -> pl.Series:
    """Numbers, if all of them are."""
    column = pl.Series(name, texts, pl.String)
    for dtype in (pl.Int64, pl.Float64):
        if (numbers := column.cast(dtype, strict=False)).null_count() == column.null_count():
            return numbers
    return column
