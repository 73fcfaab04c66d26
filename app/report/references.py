"""What to cite for each algorithm."""

_DYCORS = (
    "Regis and Shoemaker (2013), Combining radial basis function surrogates and dynamic coordinate search in "
    "high-dimensional expensive black-box optimization, Engineering Optimization 45(5)."
)
_STOCHASTIC_RBF = (
    "Regis and Shoemaker (2007), A stochastic radial basis function method for the global optimization of "
    "expensive functions, INFORMS Journal on Computing 19(4)."
)
_REFERENCES = {
    "auto": "Thalweg's own search, on surrogate models in trust regions. Its manual describes it in "
    "docs/algorithms/auto.md.",
    "random": "Uniform random sampling between the bounds.",
    "posterior": "Thalweg's own sampler, described in docs/algorithms/posterior.md, after Cleary, "
    "Garbuno-Inigo, Lan, Schneider and Stuart (2021), Calibrate, emulate, sample, "
    "Journal of Computational Physics 424.",
    "eas": "Efstratiadis and Koutsoyiannis (2002), An evolutionary annealing-simplex algorithm for global "
    "optimisation of water resource systems, Hydroinformatics 2002.",
    "seeas": "Tsoukalas, Kossieris, Efstratiadis and Makropoulos (2016), Surrogate-enhanced evolutionary "
    "annealing simplex algorithm for effective and efficient optimization of water resources problems on a "
    "budget, Environmental Modelling & Software 77.",
    "amseeas": "Tsattalios, Tsoukalas, Dimas, Kossieris, Efstratiadis and Makropoulos (2023), Advancing "
    "surrogate-based optimization of time-expensive environmental problems through adaptive multi-model "
    "search, Environmental Modelling & Software.",
    "dycors": _DYCORS,
    "dycors-dds": _DYCORS,
    "lmsrbf": _STOCHASTIC_RBF,
    "mlmsrbf": _STOCHASTIC_RBF,
    "dds": "Tolson and Shoemaker (2007), Dynamically dimensioned search algorithm for computationally "
    "efficient watershed model calibration, Water Resources Research 43.",
    "pa-dds": "Asadzadeh and Tolson (2013), Pareto archived dynamically dimensioned search with "
    "hypervolume-based selection for multi-objective optimization, Engineering Optimization 45(12).",
    "sc-sahel": "Rahnamay Naeini et al. (2018), Shuffled Complex-Self Adaptive Hybrid EvoLution (SC-SAHEL) "
    "optimization framework, Environmental Modelling & Software 104.",
    "sp-uci": "Chu, Gao and Sorooshian (2011), A new evolutionary search strategy for global optimization of "
    "high-dimensional problems, Information Sciences 181(22).",
    "sce-ua": "Duan, Sorooshian and Gupta (1992), Effective and efficient global optimization for conceptual "
    "rainfall-runoff models, Water Resources Research 28(4).",
}


def reference(algorithm: str) -> str:
    return _REFERENCES.get(algorithm, "Thalweg's manual describes it in docs/algorithms.")
