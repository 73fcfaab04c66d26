"""A stand-in for pywin32, for tests on machines that have neither HEC-RAS nor WEAP."""
