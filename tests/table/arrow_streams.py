"""Reads streams from real pyarrow and DuckDB. Usage: arrow_streams.py PROBE_LIBRARY"""

import ctypes
import datetime as dt
import importlib
import random
import struct
import sys
import tempfile
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Imported by name, so that the type checker needs neither these packages nor their stubs.
duckdb = importlib.import_module("duckdb")
pa = importlib.import_module("pyarrow")
parquet = importlib.import_module("pyarrow.parquet")

Piece = tuple[int, list[float]]  # dropped rows, values


class ReadError(Exception):
    """What the library threw."""


def parse(text: bytes) -> list[Piece]:
    if text.startswith(b"error: "):
        raise ReadError(text.decode())
    lines = (line.split() for line in text.splitlines())
    return [(int(line[0]), [float(word) for word in line[1:]]) for line in lines]


class ArrowStreams(unittest.TestCase):
    probe: ctypes.CDLL

    def call(self, probe: Any, source: Any, column: str, rows: int) -> bytes:
        capsule = source.__arrow_c_stream__()
        pointer_of = ctypes.pythonapi.PyCapsule_GetPointer
        pointer_of.restype = ctypes.c_void_p
        stream = pointer_of(ctypes.py_object(capsule), b"arrow_array_stream")
        text: bytes = probe(ctypes.c_void_p(stream), column.encode(), ctypes.c_size_t(rows))
        release = ctypes.c_void_p.from_address(stream + 3 * struct.calcsize("P"))
        self.assertIsNone(release.value)
        return text

    def pieces(self, source: Any, column: str = "x", rows: int = 0) -> list[Piece]:
        return parse(self.call(self.probe.probe_arrow, source, column, rows))

    def names(self, source: Any) -> list[str | None]:
        lines = self.call(self.probe.probe_text, source, "x", 3).decode().splitlines()
        return [None if word == "nan" else word[1:-1] for line in lines for word in line.split()[1:]]

    def read(self, array: Any) -> Piece:
        return self.pieces(pa.table({"other": pa.nulls(len(array)), "x": array}))[0]

    def test_integers_keep_their_extremes(self) -> None:
        for bits in (8, 16, 32, 64):
            half = 2 ** (bits - 1)
            for kind, low, high in (("int", -half, half), ("uint", 0, 2 * half)):
                array = pa.array([low, None, high - 1], f"{kind}{bits}")
                self.assertEqual(self.read(array), (1, [float(low), float(high - 1)]))

    def test_floats_of_every_width_are_exact_and_nan_is_dropped(self) -> None:
        values = [-1.5, 2.0**-24, 65504.0, 0.0]
        for kind in (pa.float16(), pa.float32(), pa.float64()):
            array = pa.array([*values, float("nan"), None]).cast(kind)
            self.assertEqual(self.read(array), (2, values))

    def test_decimals_equal_the_double_of_their_text(self) -> None:
        draw = random.Random(1)
        for bits, digits in ((32, 9), (64, 18), (128, 38), (256, 76)):
            if not hasattr(pa, f"decimal{bits}"):
                continue
            for scale in (-3, 0, 2, digits):
                limits = [10 ** draw.randint(1, digits) for _ in range(200)]
                numbers = [draw.randrange(1 - limit, limit) for limit in limits]
                data = b"".join(n.to_bytes(bits // 8, sys.byteorder, signed=True) for n in numbers)
                kind = getattr(pa, f"decimal{bits}")(digits, scale)
                array = pa.Array.from_buffers(kind, 200, [None, pa.py_buffer(data)])
                expected = [float(f"{n}e{-scale}") for n in numbers]
                self.assertEqual(self.read(array), (0, expected))

    def test_dates_and_times_become_seconds(self) -> None:
        for kind in (pa.date32(), pa.date64()):
            array = pa.array([dt.date(1969, 12, 31)], kind)
            self.assertEqual(self.read(array), (0, [-86400]))
        moment = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
        for unit in ("s", "ms", "us", "ns"):
            for zone in (None, "Asia/Tokyo"):
                array = pa.array([moment], pa.timestamp(unit, zone))
                self.assertEqual(self.read(array), (0, [1704067200]))
            clock = pa.time32(unit) if unit in ("s", "ms") else pa.time64(unit)
            self.assertEqual(self.read(pa.array([dt.time(1, 1)], clock)), (0, [3660]))
            array = pa.array([dt.timedelta(minutes=-2)], pa.duration(unit))
            self.assertEqual(self.read(array), (0, [-120]))

    def test_slices_dictionaries_and_booleans_keep_their_rows(self) -> None:
        array = pa.array([None if i % 3 == 0 else i % 2 for i in range(30)])
        for form in (array, array.dictionary_encode(), array.cast(pa.bool_())):
            self.assertEqual(self.read(form.slice(11, 6)), (2, [1, 1, 0, 0]))

    def test_strings_of_every_layout_are_categories(self) -> None:
        names = ["skipped", "NA", None, "", "twelve_bytes", "thirteen_byte", "K\u00f6ln" * 20, "NA"]
        for kind in (pa.string(), pa.large_string(), pa.string_view()):
            array = pa.array(names, kind)
            for form in (array, pa.DictionaryArray.from_arrays(pa.array(range(8), pa.int8()), array)):
                table = pa.table({"x": pa.chunked_array([form.slice(1), form.slice(5)])})
                self.assertEqual(self.names(table), names[1:] + names[5:])
        query = "select x::enum('a', 'b') as x from (values ('b'), (null), ('a')) t(x)"
        self.assertEqual(self.names(duckdb.sql(query)), ["b", None, "a"])

    def test_numbers_taken_as_text_are_named_by_their_digits(self) -> None:
        for array, names in (
            (pa.array([2**64 - 1, None], pa.uint64()), [str(2**64 - 1), None]),
            (pa.array([100000.0, 0.1, float("nan")], pa.float32()), ["100000", "0.1", None]),
            (pa.array([True, False]), ["true", "false"]),
        ):
            self.assertEqual(self.names(pa.table({"x": array})), names)

    def test_batches_of_any_size_are_regrouped(self) -> None:
        chunks = pa.chunked_array([[], [1, 2, None], [], [4], [5, 6, 7]], pa.int8())
        self.assertEqual(
            self.pieces(pa.table({"x": chunks}), rows=3),
            [(1, [1, 2]), (0, [4, 5, 6]), (0, [7])],
        )

    def test_an_unsupported_type_names_its_column_and_type(self) -> None:
        for array in (pa.array(["a"]), pa.array(["a"]).dictionary_encode()):
            with self.assertRaisesRegex(ReadError, "column 'x'.*found string"):
                self.read(array)
        with self.assertRaisesRegex(ReadError, "column 'x'.*found list"):
            self.read(pa.array([[1]]))

    def test_a_column_of_nulls_has_no_usable_rows(self) -> None:
        with self.assertRaisesRegex(ReadError, "no usable rows"):
            self.read(pa.nulls(3))

    def test_a_stream_that_fails_midway_gives_its_cause(self) -> None:
        batch = pa.record_batch({"x": [1, 2]})

        def batches() -> Iterator[Any]:
            yield batch
            raise OSError("the disk is gone")

        reader = pa.RecordBatchReader.from_batches(batch.schema, batches())
        with self.assertRaisesRegex(ReadError, "after 2 rows.*the disk is gone"):
            self.pieces(reader)

    def test_an_infinite_date_is_refused(self) -> None:
        with self.assertRaisesRegex(ReadError, "row 1.*infinity"):
            self.pieces(duckdb.sql("select 'infinity'::date as x"))

    def test_duckdb_parquet_and_csv_give_the_same_table(self) -> None:
        columns = {
            "whole": "nullif(i % 7, 3)::integer",
            "huge": "i::hugeint * 12345678901234567890",
            "money": "(i * 1.37 - 999)::decimal(9, 2)",
            "fine": "(i / 7)::decimal(38, 25)",
            "ratio": "i / 3",
            "date": "date '1965-01-01' + i::integer",
            "moment": "timestamp '1969-12-31 23:00' + to_microseconds(i * 1234567)",
            "clock": "time '00:00' + to_milliseconds(i * 1001)",
        }
        select = ", ".join(f'{sql} as "{name}"' for name, sql in columns.items())
        query = f"select {select} from range(10000) t(i)"
        with tempfile.TemporaryDirectory() as folder:
            csv, stored = Path(folder, "t.csv"), Path(folder, "t.parquet")
            duckdb.sql(query).write_csv(str(csv))
            parquet.write_table(pa.table(duckdb.sql(query)), stored)
            for name in columns:
                with self.subTest(name):
                    text = parse(self.probe.probe_csv(bytes(csv), name.encode()))
                    self.assertTrue(self.pieces(duckdb.sql(query), name) == text)
                    self.assertTrue(self.pieces(parquet.read_table(stored), name) == text)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    ArrowStreams.probe = ctypes.CDLL(str(Path(sys.argv.pop(1)).resolve()))
    ArrowStreams.probe.probe_arrow.restype = ArrowStreams.probe.probe_text.restype = ctypes.c_char_p
    ArrowStreams.probe.probe_csv.restype = ctypes.c_char_p
    unittest.main()
