"""The limits on requests, far above real use. optim_core has those on a definition, thalweg on a result."""

from thalweg import result

MEBIBYTE = 1 << 20

MAX_BODY_BYTES = 64 * 1024
MAX_DEFINITION_BYTES = 4 * MEBIBYTE
MAX_RESULT_BYTES = 64 * MEBIBYTE
MAX_IMPORT_BYTES = 64 * MEBIBYTE
# For a client that says `large=true`: a result with every series at its limit, and a whole session's as JSON.
MAX_LARGE_RESULT_BYTES = 128 * MEBIBYTE
MAX_LARGE_IMPORT_BYTES = 8_192 * MEBIBYTE
MAX_NESTING = 16

MAX_NAME_LENGTH = result.MAX_NAME_LENGTH
MAX_COUNT = 1_000
MAX_WAIT_SECONDS = 300
MAX_LEASE_SECONDS = 366 * 86_400
MAX_RESIDUALS = result.MAX_RESIDUALS
MAX_METRICS = result.MAX_METRICS
MAX_SERIES_MEGABYTES = 1_000_000
MAX_IMPORT_ROWS = 100_000
MAX_PAGE = 10_000
MAX_TRIAL_ID = 2**31 - 1
MAX_FAILURES_IN_A_ROW = 10_000
# A longer error is shortened, not refused.
MAX_ERROR_LENGTH = 10_000
