"""Benchmarks that time earlog beside its peers. Run them with `python3 -m benches`."""
