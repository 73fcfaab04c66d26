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


def test_a_restart_leaves_a_lowered_budget_alone_until_the_study_asks_anew(client, study):
    enrol(client, load_study(study.write(budget=50).file))
    client.update_session(study.name, budget=10)
    restarted = enrol(client, load_study(study.file))
    assert restarted.session.budget == 10
    assert "lowered from the study's 50 to 10" in restarted.notes[0]
    assert enrol(client, load_study(study.write(budget=20).file)).session.budget == 20


def test_a_misspelt_earlier_session_is_named(client, study):
    enrol(client, load_study(study.write(budget=5).file))
    file = study.write(budget=5, name=f"{study.name}-2", continues=study.name[:-1]).file
    with pytest.raises(StudyError, match=f"continues: there is no session .* Did you mean '{study.name}'"):
        enrol(client, load_study(file))


def test_a_changed_study_is_refused_whole(client, study):
    enrol(client, load_study(study.write(budget=5).file))
    study.file.write_text(study.write(budget=9).file.read_text().replace("high = 1", "high = 2", 1))
    with pytest.raises(StudyError, match="new name") as raised:
        enrol(client, load_study(study.file))
    assert (raised.value.key, client.session(study.name).budget) == ("parameters.x.high", 5)
