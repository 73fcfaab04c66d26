"""The fault drill, which the tests run short and benchmarks/service/faults.py long."""
