"""Measured files, from bytes to a fitted chain. Each step uses only those before it.

bytes     unpacking, decoding
columns   `columns` is what every format gives: text_columns (with dialect, lines, cells, layout, misfits,
          rows, numerals and workbooks), arrays, parquet and records. `buffers` serves all
a column  headers, units, services, meters, frost, times/ and `reading`, whose `inspect` counts the file's rows
a series  series: one value a step, in time order
a chain   slots, levels, fitting; for a physical scenario supply, phases and weather
"""
