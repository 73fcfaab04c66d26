import pytest

from tests.support.fuzzing.campaign import fuzz


@pytest.mark.timeout(900)
def test_schemathesis_gets_no_5xx_and_no_reply_outside_the_schema(start_server, database_url, tmp_path):
    server = start_server(database_url)
    seed = 1 if database_url.startswith("sqlite") else 2
    findings = fuzz(server, tmp_path, phases="examples,fuzzing", examples=8, seed=seed, seconds=800)
    assert findings.exit_code == 0, findings.report
    assert findings.n_server_errors == 0, server.log
    assert findings.never_successful == []
    assert findings.statuses[422]
