"""Turn what a caller has into the bytes of a file that the service reads."""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias

from interlook.errors import InterlookError


class Frame(Protocol):
    """This is a pandas, Polars or Arrow table. Only the library that made the table has to be installed."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = FilePath | bytes | IO[bytes] | Frame | Sequence[Mapping[str, Any]]
Json: TypeAlias = Mapping[str, Any] | FilePath


def name_of(data: Data) -> str:
    return Path(data).name if isinstance(data, str | os.PathLike) else "The data"


def paths_in(data: Data | Sequence[FilePath]) -> list[tuple[str, Path | None]] | None:
    """List the files of a folder or of a list of paths, each with its name. For any other data, give None.

    What is hidden in a folder is named, so that the receipt lists it, but has no path, since it is not to be sent.
    """
    if isinstance(data, str | os.PathLike) and Path(data).is_dir():
        paths = [Path(data)]
    elif isinstance(data, list | tuple) and data and all(isinstance(item, str | os.PathLike) for item in data):
        paths = list(map(Path, data))
    else:
        return None
    files = [file for path in paths for file in (_in_folder(path, "") if path.is_dir() else [(path.name, path)])]
    if not any(path for _, path in files):
        raise InterlookError("The folder has no files.")
    return files


def _in_folder(folder: Path, prefix: str) -> Iterator[tuple[str, Path | None]]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            yield prefix + path.name, None
        elif path.is_dir():
            yield from _in_folder(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name, path


def file_parts(data: Any) -> list[tuple[str, Any]]:
    """Give the name and the content of each file to send. The service finds a saved mapping by that name."""
    if (paths := paths_in(data)) is not None:
        parts: list[tuple[str, Any]] = [(name, content_of(path) if path else b"") for name, path in paths]
    else:
        is_stream = isinstance(data, io.BufferedIOBase | io.RawIOBase)
        path = getattr(data, "name", None) if is_stream else data
        name = Path(path).name if isinstance(path, str | os.PathLike) else "upload"
        parts = [(name, data if is_stream else content_of(data))]
    return [(name.encode(errors="replace").decode(), content) for name, content in parts]


def content_of(data: Data) -> bytes:
    """A frame goes as Parquet, so that no number or date passes through text."""
    if isinstance(data, str | os.PathLike):
        return Path(data).read_bytes()
    if isinstance(data, bytes):
        return data
    if isinstance(data, list | tuple):
        return json.dumps(_plain(data)).encode()
    if hasattr(type(data), "read"):
        content = data.read()  # type: ignore[union-attr]
        return content.encode() if isinstance(content, str) else content
    import pyarrow.parquet

    pyarrow.parquet.write_table(_as_arrow(data), out := io.BytesIO())
    return out.getvalue()


def _plain(value: Any) -> Any:
    """Turn a value from numpy or pandas into one that JSON can hold. A length of time is given in days."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        return list(map(_plain, value))
    if value is None or type(value).__name__ == "NAType" or value != value:  # Only NaN and NaT differ from themselves.
        return None
    if (kind := getattr(getattr(value, "dtype", None), "kind", None)) in ("m", "M"):
        if kind == "m" and value.dtype.str.endswith(("[M]", "[Y]")):
            raise InterlookError(
                "A numpy month or year has no fixed length. Give numbers, and the mapping's time_unit."
            )
        value = value.astype(f"{kind}8[us]")
    value = value.item() if kind else value
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    return value if isinstance(value, str | int | float) else str(value)


def _as_arrow(frame: Any) -> Any:
    import pyarrow

    for method in ("collect", "to_frame"):  # These turn a lazy frame, and a series, into a frame.
        frame = getattr(frame, method)() if hasattr(type(frame), method) else frame
    if hasattr(type(frame), "reset_index"):
        columns = _from_pandas(frame)
    elif hasattr(frame, "__arrow_c_stream__") or isinstance(frame, dict):
        table = pyarrow.table(frame)
        columns = list(zip(table.column_names, table.columns, strict=True))
    else:
        raise TypeError(f"Give a path, bytes, a list of records or a data frame, and not a {type(frame).__name__}.")
    names = [name for name, _ in columns]
    for name in names:
        if names.count(name) > 1:
            raise InterlookError(f"The frame has several columns called {name!r}.")
    return pyarrow.table({name: _simple(column) for name, column in columns})


def _simple(column: Any) -> Any:
    """Categories become their values, lengths of time become days, and any other unusual type becomes text."""
    from pyarrow import types

    usual = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, types.is_date, types.is_timestamp)
    if any(test(column.type) for test in (*usual, types.is_string, types.is_large_string)):
        return column
    return _from_values(column.to_pylist())


def _from_values(values: Iterable[Any]) -> Any:
    import pyarrow

    plain = list(map(_plain, values))
    kinds = set(map(type, plain)) - {type(None)}
    alike = kinds in ({bool}, {float}, {str})
    return pyarrow.array(plain if alike else [None if value is None else str(value) for value in plain])


def _from_pandas(frame: Any) -> list[tuple[str, Any]]:
    """A named index is a column, and row numbers are not."""
    import pyarrow

    named = [name for name in frame.index.names if name is not None and name not in frame.columns]

    def column(values: Any) -> Any:
        if str(values.dtype).startswith(("object", "period", "interval", "category")):
            return _from_values(values)
        try:
            return pyarrow.array(values, from_pandas=True)
        except (pyarrow.ArrowException, TypeError):
            return _from_values(values)

    return [(str(name), column(values)) for name, values in (frame.reset_index(named) if named else frame).items()]


def json_of(given: Json) -> dict[str, Any]:
    """Read a design or a mapping, which is given either as a dictionary or as the path of a JSON file."""
    if isinstance(given, Mapping):
        return _plain(given)
    try:
        return json.loads(Path(given).read_bytes())
    except ValueError as error:
        raise InterlookError(f"{Path(given).name} is not valid JSON: {error}.") from None
