"""The numerical kernels of fastmc: arrays in, arrays out. Private: only `fastmc` is a stable interface.

Kernels check nothing, so callers validate and allocate. `layout`, `launch` and `source` load no Numba.
"""
