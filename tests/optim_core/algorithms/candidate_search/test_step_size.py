from optim_core.algorithms.candidate_search.step_size import StepRule, StepSize

RULE = StepRule(largest=0.2, smallest=0.05, successes_to_grow=2, failures_to_shrink=3)


def after(outcomes, start=0.2):
    step = StepSize(value=start)
    for trial, outcome in enumerate(outcomes, 1):
        step.record(trial, outcome == "+", RULE, newest_trial=trial)
    return step


def test_only_unbroken_runs_change_the_step():
    assert after("---").value == 0.1
    assert after("--+--").value == 0.2
    assert after("++", start=0.05).value == 0.1
    assert after("+-+", start=0.05).value == 0.05


def test_the_step_stays_within_its_limits_and_tells_when_it_cannot_shrink():
    assert after("++++").value == 0.2
    assert (after("-" * 8).value, after("-" * 8).bottomed_out) == (0.05, False)
    assert (after("-" * 9).value, after("-" * 9).bottomed_out) == (0.05, True)


def test_a_batch_drawn_with_one_step_size_halves_it_only_once():
    step = StepSize(value=0.2)
    for trial in range(1, 33):
        step.record(trial, False, RULE, newest_trial=32)
    assert step.value == 0.1
