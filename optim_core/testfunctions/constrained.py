"""Standard constrained design problems with known optima. A constraint holds when it is at most zero."""

import math

import numpy as np

from optim_core.testfunctions.problem import Problem, Vector


def _spring_limits(x: Vector) -> Vector:
    wire, coil, turns = x
    # The floor only matters where the wire is as thick as the coil, far from anything feasible.
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * max(coil - wire, 1e-9)) + 1 / (5108 * wire**2)
    deflection = coil**3 * turns / (71785 * wire**4)
    surge = 140.45 * wire / (coil**2 * turns)
    return np.array([1 - deflection, shear - 1, 1 - surge, (wire + coil) / 1.5 - 1])


def _vessel_cost(x: Vector) -> float:
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius


def _vessel_limits(x: Vector) -> Vector:
    shell, head, radius, length = x
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return np.array([0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000])


def _beam_cost(x: Vector) -> float:
    weld, length, height, width = x
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)


def _beam_limits(x: Vector) -> Vector:
    weld, length, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    arm = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, torsion = load / (math.sqrt(2) * weld * length), load * (span + length / 2) * arm / inertia
    shear = math.sqrt(direct**2 + direct * torsion * length / arm + torsion**2)
    bending = 6 * load * span / (width * height**2)
    deflection = 4 * load * span**3 / (young * height**3 * width)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    return np.array(
        [shear / 13600 - 1, bending / 30000 - 1, weld - width, deflection / 0.25 - 1, 1 - buckling / load]
    )


def _reducer_weight(x: Vector) -> float:
    face, module, teeth, length_1, length_2, shaft_1, shaft_2 = x
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    hubs = 7.4777 * (shaft_1**3 + shaft_2**3) - 1.508 * face * (shaft_1**2 + shaft_2**2)
    return gears + hubs + 0.7854 * (length_1 * shaft_1**2 + length_2 * shaft_2**2)


def _reducer_limits(x: Vector) -> Vector:
    face, module, teeth, length_1, length_2, shaft_1, shaft_2 = x
    pitch = module * teeth
    ratios = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * length_1**3 / (pitch * shaft_1**4),
        1.93 * length_2**3 / (pitch * shaft_2**4),
        math.sqrt((745 * length_1 / pitch) ** 2 + 16.9e6) / (110 * shaft_1**3),
        math.sqrt((745 * length_2 / pitch) ** 2 + 157.5e6) / (85 * shaft_2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shaft_1 + 1.9) / length_1,
        (1.1 * shaft_2 + 1.9) / length_2,
    ]
    return np.array(ratios) - 1


def _himmelblau_cost(x: Vector) -> float:
    return 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141


def _himmelblau_limits(x: Vector) -> Vector:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return np.array([u - 92, -u, v - 110, 90 - v, w - 25, 20 - w])


def _g09_cost(x: Vector) -> float:
    a, b, c, d, e, f, g = x
    separable = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return separable + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g


def _g09_limits(x: Vector) -> Vector:
    a, b, c, d, e, f, g = x
    return np.array(
        [
            2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
            7 * a + 3 * b + 10 * c**2 + d - e - 282,
            23 * a + b**2 + 6 * f**2 - 8 * g - 196,
            4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
        ]
    )


CONSTRAINED_PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem(
            "spring",
            lambda x: (x[2] + 2) * x[1] * x[0] ** 2,
            [(0.05, 2), (0.25, 1.3), (2, 15)],
            0.012665233,
            _spring_limits,
        ),
        Problem(
            "pressure-vessel",
            _vessel_cost,
            [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2,
            5885.3328,
            _vessel_limits,
        ),
        Problem(
            "welded-beam", _beam_cost, [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.7248523, _beam_limits
        ),
        Problem(
            "speed-reducer",
            _reducer_weight,
            [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
            2994.4711,
            _reducer_limits,
        ),
        Problem(
            "himmelblau",
            _himmelblau_cost,
            [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)],
            -30665.539,
            _himmelblau_limits,
        ),
        Problem("g09", _g09_cost, [(-10, 10)] * 7, 680.63006, _g09_limits),
    )
}
