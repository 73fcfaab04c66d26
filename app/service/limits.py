"""The limits on requests, far above real use. Those on a definition are in optim_core."""

MEBIBYTE = 1 << 20

MAX_BODY_BYTES = 64 * 1024
MAX_DEFINITION_BYTES = 4 * MEBIBYTE
MAX_RESULT_BYTES = 32 * MEBIBYTE
MAX_IMPORT_BYTES = 64 * MEBIBYTE
MAX_NESTING = 16

MAX_NAME_LENGTH = 200
MAX_COUNT = 1_000
MAX_WAIT_SECONDS = 300
MAX_LEASE_SECONDS = 366 * 86_400
MAX_RESIDUALS = 1_000_000
# Of each kind, in one result and over a whole session: they are the columns of its export.
MAX_METRICS = 1_000
MAX_IMPORT_ROWS = 100_000
MAX_PAGE = 10_000
MAX_TRIAL_ID = 2**31 - 1
MAX_FAILURES_IN_A_ROW = 10_000
# A longer error is shortened, not refused.
MAX_ERROR_LENGTH = 10_000
