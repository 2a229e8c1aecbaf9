"""Parquet, through pyarrow: a scenario table in, and results out."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._core.data.warn import optional
from .table import Block, Column, Table
from .text import FileError

_BUFFER_BYTES = 1 << 18  # for each column, so that a large row group is not read whole


def library() -> Any:
    return optional("pyarrow.parquet", "Parquet files need pyarrow: install the extra `parquet`")


def is_parquet(file: IO[bytes]) -> bool:
    file.seek(0)
    return (head := file.read(5))[:4] == b"PAR1" and not head[4:].decode("latin-1").isprintable()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (library().ArrowException, OSError, UnicodeError) as error:
        raise FileError(path, None, f"this is no readable Parquet file ({error})") from None


def read_table(file: IO[bytes], path: Path) -> Table:
    pa = library()
    with _reading(path):
        source = pa.parquet.ParquetFile(
            file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
        )
        schema = source.schema_arrow
    index, ranges = _index_of_pandas(schema, source.metadata.num_rows, path)

    def blocks(most: int) -> Iterator[Block]:
        first = 0
        with _reading(path):
            for rows in source.iter_batches(most, use_threads=False):
                rows.validate(full=True)
                at = np.arange(first, first := first + len(rows))
                more = [_array(own.start + own.step * at) for own in ranges]
                columns = [*map(_for_taking, rows.columns), *more]
                yield _Block(range(first - len(rows) + 1, first + 1), columns)

    header = [name.strip() for name in schema.names] + [""] * len(ranges)
    of_index = [schema.get_field_index(name) for name in index if name in schema.names]
    texts = frozenset(at for at, kind in enumerate(schema.types) if not _holds_numbers(kind))
    of_index += range(len(schema), len(header))
    return Table(path, header, blocks, index=of_index, count=source.metadata.num_rows, texts=texts)


def _index_of_pandas(schema: Any, count: int, path: Path) -> tuple[list[Any], list[range]]:
    """Return the levels of the index that pandas saved, and those of them that are ranges."""
    try:
        saved = json.loads((schema.metadata or {}).get(b"pandas", b"{}"))
        index = [*saved.get("index_columns", [])]
        ranges = [range(at["start"], at["stop"], at["step"]) for at in index if type(at) is dict]
        # pandas stores only the ends of a RangeIndex, which another program may have outdated.
        return index, [own for own in ranges if len(own) == count]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise FileError(path, None, f"its metadata for pandas are damaged ({error})") from None


def _for_taking(column: Any) -> Any:
    """Return the column, converted to text if Arrow cannot pick rows of its type.

    Views of strings are such a type.
    """
    try:
        column.take(_array(np.zeros(1, int)))
    except library().ArrowNotImplementedError:
        return _as_texts(column)
    return column


def _as_texts(column: Any) -> Any:
    import pyarrow.compute

    pa, array = library(), _decoded(column)
    try:
        texts = array.cast("string")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # such as lists, or bytes
        return pa.array([None if v is None else str(v) for v in array.to_pylist()], "string")
    if pa.types.is_timestamp(array.type):
        return pyarrow.compute.replace_substring_regex(texts, r"( 00:00:00)?(\.0+)?$", "")
    return texts


def _holds_numbers(kind: Any) -> bool:
    types = library().types
    kind = kind.value_type if types.is_dictionary(kind) else kind
    return any(test(kind) for test in (types.is_integer, types.is_floating, types.is_decimal))


class _Numbers(dict[int, np.ndarray]):
    """A block's numeric columns, each converted to float64 only when it is asked for."""

    def __init__(self, columns: Sequence[Any]) -> None:
        self._columns = columns

    def get(self, at: int, default: Any = None) -> Any:
        if not _holds_numbers((column := self._columns[at]).type):
            return default
        if (column := _decoded(column)).type != "double" and "int" not in str(column.type):
            column = column.cast("string")  # so a float32 0.1 is 0.1, as it is in a CSV file
        column = column if column.type == "double" else column.cast("double", safe=False)
        return np.from_dlpack(column.fill_null(np.nan) if column.null_count else column)


def _decoded(column: Any) -> Any:
    return column.dictionary_decode() if hasattr(column, "dictionary") else column


class _Block(Block):
    def __init__(self, lines: range, columns: Sequence[Any]) -> None:
        super().__init__(lines, columns, _Numbers(columns))

    def cells(self, column: int) -> list[str]:
        return [(cell or "").strip() for cell in _as_texts(self.columns[column]).to_pylist()]

    def written(self, column: int) -> list[str]:
        return [] if _holds_numbers(self.columns[column].type) else self.cells(column)

    def labels(self, column: int) -> Column | None:
        import pyarrow.compute

        texts = _as_texts(self.columns[column])
        shortest = pyarrow.compute.min(pyarrow.compute.binary_length(texts), skip_nulls=False)
        return texts if shortest.as_py() else None


def _array(column: Column) -> Any:
    """Convert a column to an Arrow array, with nulls for NaN."""
    if not isinstance(column, np.ndarray):
        return column
    if column.dtype == object:  # a name may hold what UTF-8 cannot
        texts = [text.encode(errors="backslashreplace") for text in column.tolist()]
        return library().array(texts, "string")
    return library().array(column, from_pandas=True)


@contextmanager
def writer(file: IO[bytes], titles: Sequence[str]) -> Iterator[Callable[[list[Column]], None]]:
    """Yield a function that writes its columns as one row group. The first column holds labels."""
    pa, opened = library(), list[Any]()

    def add(columns: list[Column]) -> None:
        labels, *others = map(_array, columns)
        rows = pa.Table.from_arrays([labels.cast("string"), *others], titles)
        if not opened:
            words = [own.name for own in rows.schema if own.type == "string"][1:]
            made = pa.parquet.ParquetWriter(file, rows.schema, use_dictionary=words)
            opened.append(stack.enter_context(made))
        opened[0].write_table(rows)

    with ExitStack() as stack:
        yield add
