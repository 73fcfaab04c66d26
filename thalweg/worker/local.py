"""A study's model, run on this machine."""

from thalweg.models import Model, load_model
from thalweg.study import Study


def local_model(study: Study) -> Model:
    direction = None if "objectives" in study.session else study.session.get("direction", "minimize")
    return load_model(
        study.model, base=study.base, parameters=study.session["parameters"], direction=direction
    )
