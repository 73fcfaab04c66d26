"""Schemathesis against a real server, which the tests run short and benchmarks/service/fuzzing.py long."""
