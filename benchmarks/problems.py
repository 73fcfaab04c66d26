"""Problems by name, such as "shifted/ackley/15", and the suites that they make up."""

from benchmarks import raven
from benchmarks.groundwater import groundwater
from optim_core import testfunctions
from optim_core.testfunctions import Problem

CATCHMENTS = ("cotter", "fulda", "piscataquis", "salmon")
_CALIBRATIONS = [
    *(f"hbv/{catchment}" for catchment in CATCHMENTS),
    *(f"{model}/salmon" for model in raven.MODELS),
    *(f"{name}/kge" for name in ("hbv/cotter", "hbv/fulda", "mohyse/salmon")),
]
_FAILING = list(zip(("sphere", "ackley", "levy", "zakharov"), testfunctions.FAILURE_SHAPES, strict=True))
NOISE_DEVIATION = 1.0

# The problems of each suite, and its budget.
SUITES: dict[str, tuple[list[str], int]] = {
    "shifted": ([f"shifted/{name}/15" for name in testfunctions.SIX_FUNCTIONS], 500),
    "bbob": ([f"bbob/{number}/10" for number in range(1, 25)], 300),
    "calibration": ([f"calibration/{name}" for name in _CALIBRATIONS], 300),
    "residuals": ([f"residuals/{name}" for name in _CALIBRATIONS], 300),
    "constrained": ([f"constrained/{name}" for name in testfunctions.CONSTRAINED_PROBLEMS], 150),
    "mixed": ([f"mixed/{name}" for name in testfunctions.MIXED_PROBLEMS], 150),
    "failing": ([f"failing/{name}/8/{shape}" for name, shape in _FAILING], 200),
    "noisy": ([f"noisy/{name}/6" for name in ("sphere", "ackley", "zakharov", "levy")], 200),
    "levees": (["example/levees"], 300),
    "reservoir": (["example/reservoir"], 500),
    "cascade": (["example/cascade"], 500),
}


def needs_data(key: str) -> bool:
    return key.startswith(("calibration/", "residuals/"))


def _bbob(number: int, dimension: int, instance: int) -> Problem:
    import ioh

    function = ioh.get_problem(number, instance, dimension)
    optimum = function.optimum.y
    return Problem(f"bbob-{number}", lambda x: function(x) - optimum, [(-5, 5)] * dimension, 0.0)


def build_problem(key: str, seed: int) -> Problem:
    """Where a problem has instances, the seed picks one."""
    match key.split("/"):
        case ["centred", name, dimension]:
            return testfunctions.centred(name, int(dimension))
        case ["shifted", name, dimension]:
            return testfunctions.shifted(name, int(dimension), seed)
        case ["dycors", name, dimension]:
            return testfunctions.dycors_problem(name, int(dimension))
        case ["yao", number]:
            return testfunctions.yao_problem(int(number), seed)
        case ["eas", name]:
            return testfunctions.EAS_PROBLEMS[name]
        case ["constrained", name]:
            return testfunctions.CONSTRAINED_PROBLEMS[name]
        case ["mixed", name]:
            return testfunctions.mixed_problem(name, seed)
        case ["failing", name, dimension, shape]:
            return testfunctions.failing(name, int(dimension), shape, seed)
        case ["noisy" | "noisy-undeclared", name, dimension]:
            return testfunctions.noisy(name, int(dimension), NOISE_DEVIATION, seed)
        case ["example", name]:
            from benchmarks.examples import example_problem

            return example_problem(name)
        case ["bbob", number, dimension]:
            return _bbob(int(number), int(dimension), seed)
        case ["calibration" | "residuals" as family, model, catchment, *named]:
            from benchmarks.calibrations import calibration

            score = named[0] if named else "nse"
            return calibration(model, catchment, seed, with_residuals=family == "residuals", score=score)
        case ["groundwater", zones]:
            return groundwater(int(zones), seed)
    raise ValueError(f"No problem is called {key!r}")
