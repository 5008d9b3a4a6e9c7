"""Benchmark sets that others computed: where they live and how to read them."""
