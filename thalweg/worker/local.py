"""A study's model, run on this machine."""

from thalweg.models import Model, load_model
from thalweg.study import Study


def local_model(study: Study) -> Model:
    return load_model(
        study.model,
        base=study.base,
        parameters=study.session["parameters"],
        direction=study.session.get("direction", "minimize"),
        objectives=study.session.get("objectives"),
    )
