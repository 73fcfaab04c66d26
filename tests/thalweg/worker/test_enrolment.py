import pytest

from thalweg import NotFound, StudyError, load_study
from thalweg.worker.enrolment import enrol

EMPTY_REGION = "[[linear_constraints]]\ncoefficients = { x = 1 }\nlow = 2\n"


@pytest.mark.parametrize(
    ("settings", "key", "advice"),
    [
        ({"algorithm": "amseas"}, "algorithm", "amseeas"),
        ({"seed": -1}, "seed", "0"),
        (
            {"tables": '[[parameters]]\nname = "z"\nlow = 0\nhigh = 1\ninitial = 5\n'},
            "parameters.z",
            "initial",
        ),
        ({"tables": EMPTY_REGION}, "", "linear"),
    ],
)
def test_what_the_server_finds_is_reported_with_the_studys_key(client, study, settings, key, advice):
    with pytest.raises(StudyError, match=advice) as raised:
        enrol(client, load_study(study.write(budget=5, **settings).file))
    assert raised.value.key == key
    with pytest.raises(NotFound):
        client.session(study.name)


def test_a_budget_is_raised_but_never_lowered(client, study):
    enrolments = [enrol(client, load_study(study.write(budget).file)) for budget in (5, 9, 7)]
    assert [each.session.budget for each in enrolments] == [5, 9, 9]
    assert "budget of 9 stands" in enrolments[2].notes[0]


def test_a_changed_study_is_refused_whole(client, study):
    enrol(client, load_study(study.write(budget=5).file))
    study.file.write_text(study.write(budget=9).file.read_text().replace("high = 1", "high = 2", 1))
    with pytest.raises(StudyError, match="new name") as raised:
        enrol(client, load_study(study.file))
    assert (raised.value.key, client.session(study.name).budget) == ("parameters.x.high", 5)
