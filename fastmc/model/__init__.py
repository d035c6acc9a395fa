"""The scenario, its checks, its file format, and the flat tables for the kernels."""
