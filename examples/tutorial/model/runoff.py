"""A small rainfall-runoff model, which stands in for yours. It knows nothing of Thalweg.

It reads parameters.txt and weather.csv, and writes the daily flow of a catchment of 250 km² to flow.csv.
"""

import csv
from pathlib import Path

AREA_KM2 = 250


def simulate(weather: list[dict[str, str]], p: dict[str, float]) -> list[float]:
    """A soil store that sheds more as it fills, and a quick and a slow store below it, all in mm."""
    soil, quick, slow = p["soil_mm"] / 2, 0.0, 20.0
    flows = []
    for day in weather:
        rain, wetness = float(day["rain_mm"]), min(soil / p["soil_mm"], 1.0)
        runoff = rain * wetness ** p["shape"]
        soil = max(soil + rain - runoff - float(day["pet_mm"]) * wetness, 0.0)
        quick += runoff * p["quick_share"]
        slow += runoff * (1 - p["quick_share"])
        from_quick, from_slow = quick / p["quick_days"], slow / p["slow_days"]
        quick, slow = quick - from_quick, slow - from_slow
        flows.append((from_quick + from_slow) * AREA_KM2 / 86.4)
    return flows


if __name__ == "__main__":
    lines = Path("parameters.txt").read_text(encoding="utf-8").splitlines()
    parameters = {name: float(value) for name, value in map(str.split, lines)}
    weather = list(csv.DictReader(Path("weather.csv").read_text(encoding="utf-8").splitlines()))
    rows = (
        f"{day['date']},{flow:.4f}\n"
        for day, flow in zip(weather, simulate(weather, parameters), strict=True)
    )
    Path("flow.csv").write_text("date,flow (m3/s)\n" + "".join(rows), encoding="utf-8")
