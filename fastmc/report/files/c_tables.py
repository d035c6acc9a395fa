"""Constant tables in C, which stay in flash on an AVR."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Firmware may index a table itself, which would misread one in flash. So that one has a name of its own. avr-gcc merges
# equal tables even if only one is in flash (GCC's bug 92606), so that one also has an ending that no plain table has.
# Older headers define FASTMC_TABLE otherwise, and may be included before or after.
TABLES = """\
#undef FASTMC_TABLE
#ifdef __AVR__ /* It would copy a const table into its small RAM, so the functions here read one in flash. */
#include <avr/pgmspace.h>
#ifdef __OPTIMIZE__ /* The plain table is there too, and takes no room unless you use it. */
#define FASTMC_TABLE(type, name, count, ...) \\
    static const type name[count] __attribute__((unused)) = {{__VA_ARGS__}}; \\
    static const type name##_P[count + 4] PROGMEM = {{__VA_ARGS__, 251, 3, 173, 0}} /* Equal ones would be merged. */
#else
#define FASTMC_TABLE(type, name, count, ...) static const type name##_P[count] PROGMEM = {{__VA_ARGS__}}
#endif
#define FASTMC_READ(width, name, index) pgm_read_##width(&name##_P[index])
#else
#define FASTMC_TABLE(type, name, count, ...) static const type name[count] = {{__VA_ARGS__}}
#define FASTMC_READ(width, name, index) name[index]
#endif

{tables}
#undef FASTMC_TABLE"""
WIDTHS = {"uint8": "byte", "uint16": "word", "uint32": "dword", "float32": "float"}


class Table(NamedTuple):
    name: str
    cells: np.ndarray

    @classmethod
    def of_whole(cls, name: str, values: np.ndarray) -> "Table":
        return cls(name, values.astype(np.min_scalar_type(int(values.max()))))

    @classmethod
    def of_floats(cls, name: str, values: list[float]) -> "Table":
        """C has no empty array, and a float no number below 1e-38."""
        return cls(name, np.clip(values or [0], 1e-37, 1e37).astype(np.float32))

    def declared(self) -> str:
        kind, form = ("float", "{:.8e}f") if self.cells.dtype == np.float32 else (f"{self.cells.dtype}_t", "{}")
        cells, step = self.cells.tolist(), 112 // (len(form.format(self.cells.max())) + 2)
        lines = (", ".join(map(form.format, cells[first : first + step])) for first in range(0, len(cells), step))
        body = textwrap.indent(",\n".join(lines), "    ")
        return f"FASTMC_TABLE({kind}, {self.name}, {len(cells)},\n{body});"

    def at(self, index: str) -> str:
        return f"FASTMC_READ({WIDTHS[self.cells.dtype.name]}, {self.name}, {index})"


def declarations(tables: Sequence[Table], comment: str = "") -> str:
    return TABLES.format(tables=comment + "\n".join(table.declared() for table in tables))


def room_taken(tables: Sequence[Table]) -> str:
    size = sum(table.cells.nbytes for table in tables)
    return f"The tables take {size:,} bytes: of flash on an AVR, an ARM or an ESP32, and of RAM on an ESP8266."
