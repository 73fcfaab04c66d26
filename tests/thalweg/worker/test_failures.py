from thalweg.worker.failures import Failure, FailureRecord


def test_streaks_follow_the_order_of_starts_so_that_quick_failures_do_not_add_up():
    record = FailureRecord(proven=True)
    places = [record.start_run() for _ in range(30)]
    for place in places:
        if place % 5:
            record.add_failure(Failure(None, "diverged", place))
    assert max(map(record.streak, places)) == 4
    record.add_failure(Failure(None, "diverged", 10))
    assert record.streak(10) == 9
