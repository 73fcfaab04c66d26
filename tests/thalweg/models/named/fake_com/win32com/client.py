"""Strict fakes of the two COM servers: any other name, argument or order of calls is an error.

They follow the published interfaces, and prove only that Thalweg keeps to those. FAKE_COM names a folder
for their log, and FAKE_MODE makes them misbehave.
"""

import os
import shutil
import subprocess
import time
from pathlib import Path

FOLDER = Path(os.environ["FAKE_COM"])
MODE = os.environ.get("FAKE_MODE", "")


def log(text):
    with (FOLDER / "calls").open("a") as file:
        print(text, file=file)


def start_server(name):
    """As Windows does: with -Embedding, and as no relative of the caller."""
    program = FOLDER / name
    if not program.exists():
        program.symlink_to(shutil.which("sh"))
    # The child reports, since between its fork and its exec it would look like a second server.
    script = """setsid "$0" -c 'sh -c "echo $$; exec sleep 300"; :' -Embedding &"""
    with subprocess.Popen(
        ["sh", "-c", script, program], env={"PATH": os.defpath}, stdout=subprocess.PIPE
    ) as shell:
        pid = int(shell.stdout.readline())
    with (FOLDER / "pids").open("a") as file:
        print(pid, file=file)


def hang_if(mode):
    if mode == MODE:
        log("hanging")
        time.sleep(300)


class Controller:
    __slots__ = ("plan", "project")

    def Project_Open(self, path, /):
        assert type(path) is str and Path(path).is_absolute() and Path(path).is_file()
        self.project = Path(path)
        log("Project_Open")

    def Plan_SetCurrent(self, title, /):
        plans = self.project.parent.glob(f"{self.project.stem}.p[0-9][0-9]")
        (self.plan,) = [plan for plan in plans if f"Plan Title={title}\n" in plan.read_text()]
        log(f"Plan_SetCurrent {title}")
        return True

    def Compute_CurrentPlan(self, count, messages, is_blocking, /):
        assert (count, messages, is_blocking) == (None, None, True)
        assert not list(self.project.parent.glob("*.c[0-9][0-9]")) + list(
            self.project.parent.glob("*.p*.hdf")
        )
        log("Compute_CurrentPlan")
        hang_if("hang")
        if MODE == "fail":
            return False, 2, ("Starting", "Unstable at 10.3"), True
        shutil.copy(self.project.with_suffix(".g01"), FOLDER / "computed.g01")
        shutil.copy(FOLDER / "results.hdf", f"{self.plan}.hdf")
        return True, 1, ("Computations Completed",), True

    def QuitRas(self):
        log("QuitRas")  # The process stays, as the real one can.


class Named:
    def __init__(self, name, needs_calculation=False):
        self.Name, self.NeedsCalculation = name, needs_calculation


class Variable:
    __slots__ = ("key", "weap")

    def __init__(self, weap):
        self.weap, self.key = weap, weap.ActiveScenario.Name

    @property
    def Expression(self):
        return self.weap.expressions[self.key]

    @Expression.setter
    def Expression(self, text):
        assert type(text) is str and self.weap.Verbose == 0 and not self.weap.busy
        self.weap.expressions[self.key], self.weap.results = text, None
        log(f"{self.key} = {text}")


class Weap:
    __slots__ = ("Verbose", "area", "busy", "expressions", "results", "scenario", "starting")
    BaseYear, EndYear, NumTimeSteps = 2020, 2021, 12

    def __init__(self):
        self.starting, self.busy, self.Verbose, self.results = 1, 0, 1, None
        self.area, self.scenario = "Other", "Current Accounts"
        self.expressions = {"Current Accounts": "1", "Reference": "30"}

    @property
    def ProgramStarted(self):
        self.starting -= 1
        return self.starting < 0

    @property
    def IsCalculating(self):
        self.busy = max(0, self.busy - 1)
        return self.busy > 0

    @property
    def ActiveArea(self):
        return Named(self.area)

    @ActiveArea.setter
    def ActiveArea(self, name):
        assert self.starting < 0 and self.Verbose == 0
        self.area = name if name == "Basin" else self.area

    @property
    def ActiveScenario(self):
        return Named(self.scenario)

    @ActiveScenario.setter
    def ActiveScenario(self, name):
        assert self.area == "Basin" and name in self.expressions, "no such scenario"
        self.scenario = name

    def BranchVariable(self, name, /):
        return Variable(self) if name == r"\Demand Sites\City:Consumption" else None

    def Calculate(self):
        log("Calculate")
        hang_if("hang")
        self.busy, self.results = 2, None if MODE == "fail" else dict(self.expressions)

    def Scenarios(self, name, /):
        assert name in self.expressions
        return Named(name, self.results is None or self.busy > 0)

    def ResultValue(self, name, year, step, scenario, last_year, last_step, statistic, /):
        assert name == r"\Demand Sites\City:Unmet Demand[m^3]" and not self.busy, "no such result"
        assert 2020 <= year <= last_year <= 2021 and 1 <= step <= 12 and 1 <= last_step <= 12
        steps = range(12 * (year - 2020) + step, 12 * (last_year - 2020) + last_step + 1)
        return {"Total": sum, "Maximum": max}[statistic](float(self.results[scenario]) * n for n in steps)


_weap = []


def Dispatch(program_id, /):
    if program_id == "RAS66.HECRASController":
        start_server("Ras.exe")
        hang_if("dialog")
        return Controller()
    assert program_id == "WEAP.WEAPApplication", "Invalid class string"
    if not _weap:
        _weap.append(Weap())
        if MODE == "hang":
            start_server("WEAP.exe")
    return _weap[0]
